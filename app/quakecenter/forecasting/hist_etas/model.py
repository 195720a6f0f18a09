"""The family `hist-etas`: its parameters, and what it can do."""

from __future__ import annotations

from typing import ClassVar, Self

from pydantic import Field, model_validator

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.etas import Etas
from quakecenter.forecasting.family import FittedModel, Past, Task
from quakecenter.forecasting.fit import Fit
from quakecenter.forecasting.learning import LearningModel
from quakecenter.seismology import FactorisedForecast, Region


class HistEtas(LearningModel, FittedModel):
    """ETAS whose background and triggering vary in space, each as far as ABIC finds cause for."""

    family: ClassVar[str] = "hist-etas"
    revision: ClassVar[int] = 2

    floor: float = Field(
        0.01, ge=0, le=1, description="The share of a forecast's background that is spread evenly"
    )
    ellipses: bool = Field(True, description="Let large events have a centroid and an elliptical kernel")
    exponents_vary: bool = Field(True, description="Let alpha, p and q vary in space too")
    nodes: int = Field(1200, ge=1, le=5000, description="The most inner nodes of the background's mesh")

    @model_validator(mode="after")
    def _fits_what_it_learns(self) -> Self:
        self.plain()
        return self

    def plain(self) -> Etas:
        """The ETAS that learns from the same events."""
        return Etas(
            mc=self.mc, b=self.b, learn_from=self.learn_from, fit_from=self.fit_from, floor=self.floor
        )

    def fit(self, past: Past) -> Fit:
        from quakecenter.forecasting.hist_etas.fitting.fit import fit_hist_etas

        return fit_hist_etas(self, past)

    def forecast(self, task: Task) -> FactorisedForecast:
        from quakecenter.forecasting.hist_etas.expectation import forecast_hist_etas

        return forecast_hist_etas(self, task, task.fit or self.fit(task.past))

    def background_rates(self, fit: Fit, region: Region) -> Floats:
        """Background events of M ≥ mc a day in each cell of the fit's region, with no offspring and no floor."""
        from quakecenter.forecasting.hist_etas.maps import background_rates

        return background_rates(fit, region)
