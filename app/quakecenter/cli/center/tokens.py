"""Commands that manage the API's tokens."""

from typing import Annotated

import typer

from quakecenter.cli.center.local_center import open_center
from quakecenter.cli.options import AsJson
from quakecenter.cli.terminal import say, show, show_json, show_table


def create_token(
    name: Annotated[str, typer.Argument(help="The account that the token is for.")],
    role: Annotated[str, typer.Option(metavar="operator|modeller", help="What the account may do.")],
) -> None:
    """Print a new token. It is shown this once."""
    from quakecenter.center import accounts

    with open_center() as center:
        show(accounts.create_token(center, name, role))


def list_tokens(as_json: AsJson = False) -> None:
    """List the tokens' names and roles. The tokens themselves are not stored."""
    from quakecenter.center import accounts

    with open_center() as center:
        tokens = [token.model_dump(mode="json") for token in accounts.list_tokens(center)]
    if as_json:
        show_json({"items": tokens})
    else:
        rows = ([value or "" for value in token.values()] for token in tokens)
        show_table(["name", "role", "created", "revoked"], rows, left=range(4))


def revoke_tokens(name: Annotated[str, typer.Argument(help="The account whose tokens end.")]) -> None:
    """Revoke every token of an account. Its models stay."""
    from quakecenter.center import accounts

    with open_center() as center:
        accounts.revoke_tokens(center, name)
    say(f"revoked the tokens of {name}")
