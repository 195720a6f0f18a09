"""The family `etas`: its parameters, and what it can do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError
from quakecenter.forecasting.etas.parameters import NAMES
from quakecenter.forecasting.family import FittedModel, Past, Task
from quakecenter.forecasting.fit import Fit
from quakecenter.forecasting.learning import LearningModel
from quakecenter.seismology import Catalog, FactorisedForecast, Region, Window

if TYPE_CHECKING:
    from quakecenter.forecasting.etas.simulation.process import Simulation

# Tsuruoka et al. (2014) print alpha as 10.928, which cannot be. They give neither mc nor the scale of mu,
# so mc is taken to be the threshold of their experiment, and mu is fitted.
PRESETS = {
    "tsuruoka": {
        "mc": 4.0,
        "A": 0.65581,
        "c": 0.014144,
        "alpha": 1.0928,
        "p": 1.1053,
        "D": 5.1183e-5,
        "q": 1.2912,
        "gamma": 1.5075,
        "eta": 97.83,
    }
}
MAX_SIMULATED_EVENTS = 1_000_000


class Etas(LearningModel, FittedModel):
    """Every event triggers others, on top of a steady background. A parameter that is given is held fixed."""

    family: ClassVar[str] = "etas"
    revision: ClassVar[int] = 2
    simulates: ClassVar[bool] = True
    _most_events: ClassVar[int] = 10_000

    background: Literal["declustered", "uniform"] = Field(
        "declustered",
        description="declustered smooths the background events; uniform is even over the region",
    )
    floor: float = Field(
        0.01, ge=0, le=1, description="The share of a forecast's background that is spread evenly"
    )
    preset: Literal["tsuruoka"] | None = Field(
        None, description="tsuruoka fixes all but mu at the Kanto study's values, and assumes mc = 4.0"
    )
    mu: float | None = Field(
        None, ge=0, le=1e8, description="The background's scale; if uniform, events a day"
    )
    A: float | None = Field(None, ge=0, le=1e8, description="The mean number of offspring of an event of mc")
    c: float | None = Field(None, ge=1e-9, le=1e3, description="The Omori law's delay, in days")
    alpha: float | None = Field(None, ge=0, le=5, description="How offspring grow with magnitude")
    p: float | None = Field(None, gt=1, le=5, description="The Omori law's exponent")
    D: float | None = Field(None, ge=1e-10, le=100, description="The spread at mc, in square degrees")
    q: float | None = Field(None, gt=1, le=10, description="The exponent of the decay with distance")
    gamma: float | None = Field(None, ge=0, le=5, description="How the spread grows with magnitude")
    eta: float | None = Field(
        None, ge=0, le=10_000, description="How near its parent's depth an event is; 3-D only"
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and isinstance(fields.get("preset"), str):
            given = {name: value for name, value in fields.items() if value is not None}
            return PRESETS.get(fields["preset"], {}) | given
        return fields

    @model_validator(mode="after")
    def _fits_what_it_learns(self) -> Self:
        if self.fit_from and self.learn_from and self.fit_from < self.learn_from:
            raise InputError("the fitting period cannot start before learn_from")
        if self.mc is None and (
            scaled := [name for name in ("mu", "A", "D") if getattr(self, name) is not None]
        ):
            raise InputError(f"{scaled[0]} is a figure for events of some mc, so give that mc too")
        return self

    def given(self, region: Region) -> dict[str, float]:
        """The parameters that are held fixed. In 2-D, eta is 0."""
        values = {name: value for name in NAMES if (value := getattr(self, name)) is not None}
        return values if region.is_3d else values | {"eta": 0.0}

    def fit(self, past: Past) -> Fit:
        from quakecenter.forecasting.etas.fitting.fit import fit_etas

        return fit_etas(self, past)

    def forecast(self, task: Task) -> FactorisedForecast:
        from quakecenter.forecasting.etas.expectation.rates import forecast_etas

        return forecast_etas(self, task, task.fit or self.fit(task.past))

    def background_rates(self, fit: Fit, region: Region) -> Floats:
        """Background events of M ≥ mc a day in each cell of the fit's region, with no offspring and no floor."""
        from quakecenter.forecasting.etas.expectation.rates import background_rates

        return background_rates(fit, region)

    def simulate(
        self,
        region: Region,
        window: Window,
        *,
        seed: int = 0,
        history: Catalog | None = None,
        fit: Fit | None = None,
        max_events: int = MAX_SIMULATED_EVENTS,
    ) -> Simulation:
        """A synthetic catalog, with the events that fall beyond the region's sides.

        With a `history`, it continues that, and what is not given is fitted to it unless there is a `fit`.
        Without one, every parameter must be given and the background is uniform.
        """
        from quakecenter.forecasting.etas.simulation.process import simulate_etas

        return simulate_etas(self, region, window, seed, history, fit, max_events)
