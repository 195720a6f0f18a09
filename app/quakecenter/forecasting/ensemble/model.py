"""The parameters of an ensemble."""

from __future__ import annotations

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from quakecenter.errors import InputError
from quakecenter.forecasting.family import Model, Task
from quakecenter.seismology import Forecast
from quakecenter.seismology.fields import Name

MAX_MEMBERS = 50


class Ensemble(Model):
    """Other models' forecasts, added with weights learned from earlier rounds, or multiplied over a baseline."""

    family: ClassVar[str] = "ensemble"
    revision: ClassVar[int] = 1

    members: tuple[Name, ...] = Field(
        min_length=1,
        max_length=MAX_MEMBERS,
        description="Other models of the experiment; on the command line, forecast files with commas between",
    )
    method: Literal["additive", "multiplicative"] = Field(
        "additive", description="A weighted sum, or the baseline times each member's gain over it"
    )
    baseline: Name | None = Field(None, description="What the gains are over; it implies multiplicative")
    vary_b: bool | None = Field(None, description="Not for an ensemble: set it on the members")

    @model_validator(mode="before")
    @classmethod
    def _baseline_implies_method(cls, fields: Any) -> Any:
        has_baseline = isinstance(fields, dict) and fields.get("baseline")
        return {"method": "multiplicative"} | fields if has_baseline else fields

    @field_validator("members", mode="before")
    @classmethod
    def _split_text(cls, members: Any) -> Any:
        return [name.strip() for name in members.split(",")] if isinstance(members, str) else members

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.vary_b:
            raise InputError("an ensemble takes its magnitudes from its members; set vary_b on them")
        if repeated := {name for name in self.members if self.members.count(name) > 1}:
            raise InputError(f"the member {min(repeated)} is named twice")
        if self.method == "multiplicative" and self.baseline is None:
            raise InputError("a multiplicative ensemble needs a baseline")
        if self.method == "additive" and self.baseline is not None:
            raise InputError("an additive ensemble takes no baseline")
        if self.members == (self.baseline,):
            raise InputError("name a member other than the baseline")
        return self

    @property
    def sources(self) -> list[str]:
        """The members and any baseline. They are sorted, so that their order in a file changes no bit."""
        return sorted({*self.members, *filter(None, [self.baseline])})

    def forecast(self, task: Task) -> Forecast:
        raise InputError(
            "an ensemble is made of forecasts, not of a catalog: enter it in an experiment, "
            "or call mix_forecasts or multiply_forecasts"
        )
