"""The family `spatial-omori`: Omori-Utsu sequences with a spatial kernel, over a long-term background."""

from __future__ import annotations

from typing import ClassVar

from pydantic import Field

from quakecenter.forecasting.family import Task
from quakecenter.forecasting.learning import LearningModel
from quakecenter.seismology import FactorisedForecast


class SpatialOmori(LearningModel):
    """Each recent mainshock's aftershocks decay by Omori-Utsu, on top of the smoothed rate of mainshocks."""

    family: ClassVar[str] = "spatial-omori"
    revision: ClassVar[int] = 1

    floor: float = Field(0.01, ge=0, le=1, description="The share of the background that is spread evenly")
    radius_km: float = Field(10.0, gt=0, le=2000, description="The radius of the background's cylinder")
    a: float = Field(-1.67, ge=-6, le=1, description="The generic productivity, as in Reasenberg-Jones")
    c: float = Field(0.05, ge=1e-6, le=100, description="The generic delay, in days")
    p: float = Field(1.08, ge=0.1, le=5, description="The generic exponent of the decay")
    min_aftershocks: int = Field(30, ge=6, description="A sequence with this many aftershocks is fitted")
    spread_km: float = Field(5.0, ge=0.1, le=500, description="The kernel's scale around a small event")
    eta: float = Field(
        100.0, ge=0, le=10_000, description="How near its source's depth an event is; 3-D only"
    )

    def forecast(self, task: Task) -> FactorisedForecast:
        from quakecenter.forecasting.short_term.omori_rates import forecast_spatial_omori

        return forecast_spatial_omori(self, task)
