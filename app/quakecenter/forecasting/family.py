"""What every model family is given, and what it must do."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial, wraps
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from quakecenter.errors import InputError
from quakecenter.forecasting.fit import Fit
from quakecenter.seismology import Catalog, Forecast, MagnitudeBins, Region, Window
from quakecenter.seismology.fields import Definition, PeriodText, Time
from quakecenter.seismology.forecasts.binned_catalogs import check_catalog_size
from quakecenter.seismology.times import zoned


@dataclass(frozen=True)
class Past:
    """What is known of a region. It cuts its own history at the cutoff, so no model can see the future."""

    history: Catalog
    cutoff: datetime
    region: Region

    def __post_init__(self) -> None:
        object.__setattr__(self, "cutoff", zoned(self.cutoff))
        object.__setattr__(self, "history", self.history.between(None, self.cutoff))

    def check_fit(self, fit: Fit) -> None:
        if fit.period.end > self.cutoff:
            raise InputError("the fit has seen events from after the forecast's cutoff")
        if fit.grid != self.region.digest:
            raise InputError("the fit is for another region")


@dataclass(frozen=True)
class Task:
    """One forecast to make. Its history too ends at the cutoff."""

    history: Catalog
    cutoff: datetime
    window: Window
    region: Region
    magnitudes: MagnitudeBins
    fit: Fit | None = None  # for a family that is fitted; without one, it fits up to the cutoff
    catalogs: int = 0  # how many a family that simulates is to attach to its forecast

    def __post_init__(self) -> None:
        past = self.past
        object.__setattr__(self, "cutoff", past.cutoff)
        object.__setattr__(self, "history", past.history)
        if self.cutoff > self.window.start:
            raise InputError("the cutoff of a forecast cannot be later than the start of its window")
        if self.catalogs < 0:
            raise InputError("the number of catalogs to simulate cannot be negative")
        check_catalog_size(self.catalogs, 0)
        if self.fit:
            past.check_fit(self.fit)

    @property
    def past(self) -> Past:
        return Past(self.history, self.cutoff, self.region)


def _heeding_vary_b(own: Callable[[Model, Task], Forecast]) -> Callable[[Model, Task], Forecast]:
    @wraps(own)
    def forecast(model: Model, task: Task) -> Forecast:
        if not model.vary_b:
            return own(model, task)
        from quakecenter.forecasting.magnitudes.varying_b import forecast_with_b_map

        # The family sees the option off, so the forecasts that it builds on do not apply it twice.
        plain = model.model_copy(update={"vary_b": None})
        return forecast_with_b_map(plain, task, partial(own, plain))

    return forecast


class Model(Definition):
    """A subclass is a family, its fields are the parameters, and an instance is a model."""

    family: ClassVar[str]
    # Raise it with any change that alters a forecast: stored forecasts record the revision that made them.
    revision: ClassVar[int]
    simulates: ClassVar[bool] = False  # does it heed a task's `catalogs`?

    # None by default, so that it is no part of the definition of a model that does not use it.
    vary_b: bool | None = Field(
        None, description="Take magnitudes from a b-value map of the learning events, in place of one b"
    )

    def __init_subclass__(cls, **options: Any) -> None:
        """Every family's `forecast` heeds `vary_b`, with nothing for its author to remember."""
        super().__init_subclass__(**options)
        if own := vars(cls).get("forecast"):
            cls.forecast = _heeding_vary_b(own)  # type: ignore[method-assign,assignment]

    @model_validator(mode="after")
    def _has_events_for_b_map(self) -> Self:
        if self.vary_b and not hasattr(self, "mc"):
            raise InputError(f"{self.family} learns from no events, so set vary_b on the models that it uses")
        return self

    def check(self, region: Region) -> None:
        """Raise an InputError if this model can never forecast `region`, whatever the catalog holds."""

    @abstractmethod
    def forecast(self, task: Task) -> Forecast:
        """The expected counts in the task's window. The same task always gives the same numbers."""


class FittedModel(Model):
    """A family whose fit is worth keeping. In an experiment it is a job of its own, shared between rounds."""

    fit_from: Time | None = Field(None, description="The start of the fitting period; by default, learn_from")
    refit: PeriodText = Field("1-year", description="In an experiment, how often to fit again")

    @abstractmethod
    def fit(self, past: Past) -> Fit:
        """Fit to the events from `fit_from` up to the cutoff."""
