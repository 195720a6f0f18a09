"""The events that trigger, and a fit's parts as the kernels need them."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from quakecenter.errors import InputError
from quakecenter.forecasting.etas.parameters import NAMES, EtasParameters
from quakecenter.forecasting.etas.plane import BackgroundSources
from quakecenter.forecasting.family import Past
from quakecenter.forecasting.fit import Fit
from quakecenter.forecasting.learning import Learning, select_learning
from quakecenter.seismology import Catalog, Window
from quakecenter.seismology.magnitudes.law import MagnitudeLaw


def triggering_events(past: Past, mc: float, learn_from: datetime | None) -> tuple[Catalog, list[Window]]:
    """Those within the region's depths, beyond its sides too, and the covered time that they are from."""
    learning = select_learning(past, mc, learn_from, need_inside=False)
    return within_depths(past, learning), learning.spans


def within_depths(past: Past, learning: Learning) -> Catalog:
    within = past.region.locate_layer(past.history.depth_km[learning.events]) >= 0
    return past.history.select(learning.events[within])


def check_fit(fit: Fit, family: str, mc: float | None, past: Past) -> None:
    past.check_fit(fit)
    if fit.family != family or mc not in (None, fit.details["mc"]):
        raise InputError("the fit is of another family, or for another mc, than the model")


def parameters_of(fit: Fit) -> EtasParameters:
    return EtasParameters(**{name: fit.parameters.get(name, 0.0) for name in NAMES})


def law_of(fit: Fit) -> MagnitudeLaw:
    return MagnitudeLaw(fit.details["mc"], fit.details["b"], tuple(fit.details.get("listed", ())))


def describe_law(law: MagnitudeLaw) -> dict[str, Any]:
    return {"mc": law.mc, "b": law.b} | ({"listed": list(law.listed)} if law.listed else {})


def parts_of(fit: Fit) -> tuple[EtasParameters, MagnitudeLaw, BackgroundSources | None]:
    """The background is None where it is uniform."""
    return parameters_of(fit), law_of(fit), BackgroundSources(**fit.arrays) if fit.arrays else None
