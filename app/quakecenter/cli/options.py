"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from quakecenter.errors import InputError
from quakecenter.formats import read_region
from quakecenter.formats.forecasts.files import FORECAST_WRITERS
from quakecenter.seismology import Region
from quakecenter.seismology.fields import Definition
from quakecenter.seismology.magnitudes.bins import bin_centre

EDGE_HELP = "5.0 is a bin's centre, and 4.95 is the same bin's lower edge."
REGION_HELP = "A built-in region, or a file: a TOML definition, a CSEP node list or GeoJSON."


def parameter_option(help: str) -> Any:
    return typer.Option("--param", metavar="KEY=VALUE", help=help)


def magnitude_option(help: str, *names: str) -> Any:
    """For the M of "M ≥ ...". The command gets its first bin's centre."""

    def centre(magnitude: float | None) -> float | None:
        return None if magnitude is None else bin_centre(magnitude)

    return typer.Option(*names, metavar="M", callback=centre, help=f"{help} {EDGE_HELP}")


CatalogFile = Annotated[Path, typer.Option("--catalog", metavar="FILE", help="The earthquake catalog.")]
Start = Annotated[str, typer.Option(metavar="TIME", help="ISO 8601; UTC unless it has an offset.")]
End = Annotated[str, typer.Option(metavar="TIME", help="The first instant after the window.")]
Area = Annotated[str | None, typer.Option(metavar="NAME|FILE", help=REGION_HELP)]
RegionChoice = Annotated[str, typer.Option(metavar="NAME|FILE", help=REGION_HELP)]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier events.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Leave out events from then on.")]
Scratch = Annotated[bool, typer.Option("--scratch", help="Use a throwaway database.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Parameters = Annotated[list[str] | None, parameter_option("Set a parameter; repeat it.")]
CellCount = Annotated[
    int, typer.Option("--cells", min=0, metavar="N", help="List the shares of the N cells that weighed most.")
]
ReportFile = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Write a self-contained HTML report too.")
]
ForecastPeriod = Annotated[
    str | None,
    typer.Option(
        metavar="PERIOD", help="The time that the rates are for, such as 5-year. By default the file's."
    ),
]
ForecastFormat = Annotated[
    str | None,
    typer.Option(
        "--to",
        metavar="FORMAT",
        help=f"One of {', '.join(FORECAST_WRITERS)}. By default the suffix chooses: .dat, .xml, .csv or .npz.",
    ),
]


def read_area(region: str | None) -> Region | None:
    return read_region(region) if region else None


def parse_parameters(pairs: Iterable[str] | None) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f"--param {pair!r:.60} is not KEY=VALUE")
        if key in parameters:
            raise InputError(f"--param {key} is given twice")
        parameters[key] = value
    return parameters


def describe_fields(definition: type[Definition]) -> list[tuple[str, str]]:
    """Each parameter with its help."""
    rows = []
    for key, field in definition.model_fields.items():
        default = ",".join(map(str, field.default)) if isinstance(field.default, tuple) else field.default
        note = "  [required]" if field.is_required() else "" if default is None else f"  [default: {default}]"
        rows.append((key, f"{field.description}.{note}"))
    return rows


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each argument that is typed as a Definition into one flag for each of its fields."""
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, type[Definition]] = {
        name: argument.annotation
        for name, argument in signature.parameters.items()
        if inspect.isclass(argument.annotation) and issubclass(argument.annotation, Definition)
    }
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, typer.Option(help=f"{field.description}.", metavar="VALUE")],
        )
        for group in groups.values()
        for name, field in group.model_fields.items()
    ]

    @functools.wraps(command)
    def call(**arguments: Any) -> None:
        for name, group in groups.items():
            values = {
                field: value for field in group.model_fields if (value := arguments.pop(field)) is not None
            }
            arguments[name] = group.parse(values, "options")
        command(**arguments)

    own = [argument for name, argument in signature.parameters.items() if name not in groups]
    call.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    call.__annotations__ = {argument.name: argument.annotation for argument in own + flags}
    return call
