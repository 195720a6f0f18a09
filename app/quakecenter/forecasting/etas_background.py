"""ETAS's background alone, as a long-term forecast (Ogata 2015, section 6)."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError
from quakecenter.forecasting.etas import Etas
from quakecenter.forecasting.family import FittedModel, Past, Task
from quakecenter.forecasting.fit import Fit
from quakecenter.forecasting.hist_etas import HistEtas
from quakecenter.forecasting.learning import Learning
from quakecenter.forecasting.long_term import LongTermModel
from quakecenter.seismology import FactorisedForecast
from quakecenter.seismology.fields import Magnitude, Time


class EtasBackground(FittedModel):
    """The region's whole past rate, shared out as an ETAS fit's background is: past aftershocks leave no mark."""

    family: ClassVar[str] = "etas-background"
    revision: ClassVar[int] = 1

    source: Literal["etas", "hist-etas"] = Field("etas", description="The family whose background is fitted")
    mc: Magnitude = Field(description="Learn from events of M ≥ mc")
    b: float = Field(0.9, gt=0, le=3, description="The Gutenberg-Richter b-value")
    learn_from: Time | None = Field(
        None, description="The start of learning; by default, where the catalog's coverage starts"
    )
    floor: float = Field(0.01, ge=0, le=1, description="The share of the rate spread evenly over all cells")

    @model_validator(mode="after")
    def _fits_what_it_learns(self) -> Self:
        self._source_model()
        return self

    def _source_model(self) -> Etas | HistEtas:
        family = Etas if self.source == Etas.family else HistEtas
        return family(mc=self.mc, b=self.b, learn_from=self.learn_from, fit_from=self.fit_from)

    def fit(self, past: Past) -> Fit:
        """The source's fit. Of its arrays, only the background's events a day in each cell are kept."""
        model = self._source_model()
        fit = model.fit(past)
        return replace(
            fit,
            family=self.family,
            details={**fit.details, "source": self.source},
            arrays={"background": model.background_rates(fit, past.region)},
        )

    def forecast(self, task: Task) -> FactorisedForecast:
        fit = task.fit or self.fit(task.past)
        if (fit.family, fit.details.get("source"), fit.details.get("mc")) != (
            self.family,
            self.source,
            self.mc,
        ):
            raise InputError("the fit is of another family, or for another source or mc, than the model")
        shares = _FittedShares(mc=self.mc, b=self.b, learn_from=self.learn_from, floor=self.floor)
        return shares.forecast(replace(task, fit=fit))


class _FittedShares(LongTermModel):
    family: ClassVar[str] = EtasBackground.family

    def _score(self, task: Task, learning: Learning) -> Floats:
        assert task.fit is not None
        return task.fit.arrays["background"].copy()
