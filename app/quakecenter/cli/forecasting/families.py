"""What the commands that run a model family share."""

from typing import Any

from typer.core import TyperCommand

from quakecenter.cli.options import describe_fields
from quakecenter.forecasting import FAMILIES, FittedModel
from quakecenter.seismology.fields import Definition

FITTED = {name: family for name, family in FAMILIES.items() if issubclass(family, FittedModel)}


class CommandWithFamilies(TyperCommand):
    """Lists each family's parameters below the options."""

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        from quakecenter.monitoring.processes.baselines import BASELINES

        listed: dict[str, type[Definition]] = {**(FAMILIES if self.name == "forecast" else FITTED)}
        for name, family in (listed | BASELINES if self.name == "fit" else listed).items():
            with formatter.section(f"Parameters of {name}"):
                formatter.write_dl(describe_fields(family))
