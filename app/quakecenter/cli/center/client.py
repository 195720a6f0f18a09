"""Commands that talk to a center over HTTP."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from quakecenter.cli.options import AsJson
from quakecenter.cli.terminal import say, show_json
from quakecenter.errors import InputError, OutageError
from quakecenter.feedback import progress
from quakecenter.seismology.fields import check_name

_CHUNK_BYTES = 1 << 20


def submit(
    forecast: Annotated[Path, typer.Argument(help="A forecast on the experiment's grid, in any format.")],
    experiment: Annotated[str, typer.Option(metavar="NAME")],
    model: Annotated[
        str, typer.Option(metavar="NAME", help="Your model of the family upload, once entered.")
    ],
    url: Annotated[str, typer.Option(envvar="QUAKECENTER_URL", help="The center's address.")],
    token: Annotated[
        str, typer.Option(envvar="QUAKECENTER_TOKEN", help="Prefer the variable: others can see a command.")
    ],
    number: Annotated[int | None, typer.Option("--round", min=1, help="The round that it is for.")] = None,
    standing: Annotated[
        bool,
        typer.Option("--standing", help="It is for every round; give --period, unless the file states it."),
    ] = False,
    period: Annotated[
        str | None, typer.Option(help="The time that the rates are for, such as 5-year.")
    ] = None,
    retrospective: Annotated[
        bool, typer.Option("--retrospective", help="Submit it after the deadline.")
    ] = False,
    as_json: AsJson = True,
) -> None:
    """Upload a forecast, and print its receipt. Keep the receipt."""
    import httpx

    if standing == (number is not None):
        raise InputError("give either --round NUMBER or --standing")
    if not (token.strip().isascii() and token.strip().isprintable() and token.strip()):
        raise InputError("the token is empty, or has characters that no token has")
    place = "" if standing else f"/rounds/{number}"
    base = url.rstrip("/").removesuffix("/api/v1")
    address = f"{base}/api/v1/experiments/{check_name(experiment)}{place}/forecasts/{check_name(model)}"
    query = ({"period": period} if period else {}) | ({"retrospective": "true"} if retrospective else {})
    try:
        with forecast.open("rb") as file, progress("Uploading", size := forecast.stat().st_size) as advance:

            def chunks() -> Iterator[bytes]:
                while chunk := file.read(_CHUNK_BYTES):
                    yield chunk
                    advance(len(chunk))

            headers = {"Authorization": f"Bearer {token.strip()}", "Content-Length": str(size)}
            answer = httpx.put(
                address,
                params=query,
                content=chunks(),
                headers=headers,
                timeout=httpx.Timeout(600, connect=15),
            )
        document = answer.json()
    except OSError as error:
        raise InputError(f"{forecast}: {error.strerror}") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise InputError(f"{url!r:.80} is not an address; write https://HOST") from None
    except httpx.HTTPError as error:
        raise OutageError(
            f"no answer from {base}: {error}. It is safe to submit the same file again"
        ) from None
    except ValueError:
        document = None
    if not isinstance(document, dict) or not ("entry" in document or "detail" in document):
        raise OutageError(f"{base} answered with status {answer.status_code}, and not as a center does")
    if not answer.is_success:
        cause = str(document["detail"]).replace("the uploaded file", str(forecast))
        raise (
            InputError(cause) if answer.is_client_error and answer.status_code != 429 else OutageError(cause)
        )
    for notice in document["notices"]:
        say(notice)
    outcome = "sealed" if answer.status_code == 201 else "already sealed"
    say(f"{outcome} as version {document['version']}, {document['kind']}")
    show_json(document)
