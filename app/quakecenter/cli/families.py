"""What the commands that run a model family share."""

from typing import Any

from typer.core import TyperCommand

from quakecenter.cli.options import describe_fields
from quakecenter.forecasting import FAMILIES, FittedModel, Model
from quakecenter.seismology import Catalog, Region
from quakecenter.seismology.coverage_doubts import warn_of_gaps, warn_of_short_range
from quakecenter.seismology.fields import Definition

FITTED = {name: family for name, family in FAMILIES.items() if issubclass(family, FittedModel)}


class CommandWithFamilies(TyperCommand):
    """Lists each family's parameters below the options."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from quakecenter.monitoring.baselines import BASELINES

        listed: dict[str, type[Definition]] = {**(FAMILIES if self.name == "forecast" else FITTED)}
        for name, family in (listed | BASELINES if self.name == "fit" else listed).items():
            with formatter.section(f"Parameters of {name}"):
                formatter.write_dl(describe_fields(family))


def warn_of_doubts(model: Model, history: Catalog, region: Region) -> None:
    warn_of_gaps(history.between(getattr(model, "learn_from", None), None))
    warn_of_short_range(history, region, getattr(model, "mc", 9.0))
