"""Do events favour one phase of a cycle? (Schuster's test; section 9 of Ogata 2015)

Each of N events takes a unit step in the direction of its phase, and the walk ends at a distance D. If the
phases are independent and uniform, the chance of ending that far out is

    p = exp(-D² / N)

Aftershocks share their mainshock's phase, so clustering gives a small p where there is no cycle at all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.monitoring.processes.series import EventSeries

MIN_EVENTS = 10
PHASE_BINS = 12
_FEW_CYCLES = 10


@dataclass(frozen=True)
class SchusterTest:
    phases_degrees: Floats
    resultant: complex
    period_days: float | None = None
    cycles: int | None = None

    @property
    def log_p(self) -> float:
        return -(abs(self.resultant) ** 2) / len(self.phases_degrees)

    @property
    def p_value(self) -> float:
        return math.exp(self.log_p)

    def document(self) -> Document:
        events = len(self.phases_degrees)
        cycle = {"period_days": self.period_days, "cycles": self.cycles} if self.cycles else {}
        return cycle | {
            "events": events,
            "distance": abs(self.resultant),
            "p_value": self.p_value,
            "log10_p": self.log_p / math.log(10),
            "peak_phase_degrees": math.degrees(np.angle(self.resultant)) % 360,
            "amplitude": 2 * abs(self.resultant) / events,  # a in a rate of 1 + a cos(phase - peak)
            "counts": np.histogram(self.phases_degrees, PHASE_BINS, (0, 360))[0].tolist(),
        }


def schuster_test(phases_degrees: Floats) -> SchusterTest:
    """For phases that are known for each event, such as those of the tide."""
    if len(phases_degrees) < MIN_EVENTS:
        raise InputError(f"too few events: Schuster's test needs {MIN_EVENTS}, and has {len(phases_degrees)}")
    if not np.isfinite(phases_degrees).all():
        raise InputError("every phase must be a finite number of degrees")
    phases = np.mod(phases_degrees, 360)
    return SchusterTest(phases, complex(np.exp(1j * np.radians(phases)).sum()))


def clusters_in_time(series: EventSeries) -> bool:
    """Are too many waits under a twentieth of the mean? With independent events 5% are, and 7.5% in a full cycle."""
    waits = np.diff(series.target_days)
    most = 0.075 * len(waits)
    return bool(len(waits) and np.count_nonzero(waits < waits.mean() / 20) > most + 2 * math.sqrt(most))


def schuster_period_test(series: EventSeries, period_days: float) -> SchusterTest:
    """Phase 0 is at day 0.

    Each unbroken stretch of time is cut to whole cycles, since the part left over would favour its own phases.
    """
    if not 1e-6 <= period_days < math.inf:
        raise InputError(f"the period is {period_days:g} days; it must be finite, and at least 1e-06")
    edges, shares = series.exposure.steps(series.start_day, series.end_day)
    whole = np.floor(np.diff(edges) / period_days + 1e-9) * (shares > 0)
    if not (cycles := int(whole.sum())):
        raise InputError(f"the time that the catalog covers holds no whole cycle of {period_days:g} days")
    days = series.target_days
    ends = (edges[:-1] + whole * period_days)[np.searchsorted(edges, days, "right") - 1]
    test = schuster_test(360 * days[days < ends] / period_days)
    if cycles < _FEW_CYCLES:
        notify(f"warning: with fewer than {_FEW_CYCLES} cycles, a trend in the rate can pass for a period")
    return SchusterTest(test.phases_degrees, test.resultant, period_days, cycles)
