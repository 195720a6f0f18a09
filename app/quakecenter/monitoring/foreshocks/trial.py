"""Test foreshock probabilities on later events: are they reliable, and do they beat a constant?"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.documents import Document, explained
from quakecenter.errors import InputError
from quakecenter.monitoring.foreshocks.clusters import last_events
from quakecenter.monitoring.foreshocks.fitting import ForeshockFit, observe
from quakecenter.seismology import Catalog, Window
from quakecenter.seismology.times import format_time

_EDGES = (0.0, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 1.0)
# With fewer, a rare outcome's part in the variance is not seen, and the interval is too short.
_FEWEST_SEQUENCES = 5


@dataclass(frozen=True, eq=False)
class ForeshockTrial:
    """One forecast after each event, and its outcome."""

    period: Window
    constant: float  # the share of foreshocks in the fitted period
    ids: list[str]
    probability: Floats
    from_place: Floats
    foreshock: Bools
    several: Bools  # had the cluster more than one event?
    cluster: Ints  # as it ended; it only groups the forecasts, for the intervals

    def document(self) -> Document:
        everything = np.ones(len(self.ids), np.bool_)
        return {
            "start": format_time(self.period.start),
            "end": format_time(self.period.end),
            "events": len(self.ids),
            "foreshocks": int(self.foreshock.sum()),
            "constant": self.constant,
            "gains": {
                "all": self._gain(self.probability, everything),
                "first_events": self._gain(self.probability, ~self.several),
                "later_events": self._gain(self.probability, self.several),
                "place_alone": self._gain(self.from_place, everything),
            },
            "reliability": [row for low, high in pairwise(_EDGES) if (row := self._row(low, high))],
        }

    def _gain(self, probability: Floats, which: Bools) -> Document:
        """The mean of ln(P(outcome) / P0(outcome)), with a 95% t-interval that takes clusters as the units."""
        from scipy.special import stdtrit

        p, outcome, count = probability[which], self.foreshock[which], int(which.sum())
        if not count:
            return explained({"events": 0, "information_gain": None, "interval": None}, "no such events")
        gains = np.log(np.where(outcome, p / self.constant, (1 - p) / (1 - self.constant)))
        mean, group = float(gains.mean()), np.unique(self.cluster[which], return_inverse=True)[1]
        document = {"events": count, "information_gain": mean, "interval": None}
        if len(np.unique(group[outcome])) < _FEWEST_SEQUENCES:
            return explained(document, f"an interval needs {_FEWEST_SEQUENCES} clusters with foreshocks")
        totals = np.bincount(group, gains - mean)
        half = float(stdtrit(len(totals) - 1, 0.975) * np.sqrt(len(totals) * totals.var(ddof=1)) / count)
        return document | {"interval": [mean - half, mean + half]}

    def _row(self, low: float, high: float) -> Document | None:
        which = (self.probability >= low) & (self.probability < high)
        if not which.any():
            return None
        return {
            "from": low,
            "to": high,
            "events": int(which.sum()),
            "clusters": len(np.unique(self.cluster[which])),
            "foreshocks": int(self.foreshock[which].sum()),
            "forecast": float(self.probability[which].mean()),
            "observed": float(self.foreshock[which].mean()),
        }


def try_foreshocks(catalog: Catalog, fit: ForeshockFit, until: datetime) -> ForeshockTrial:
    """Score the events from the end of the fit on, whose 30 days had passed by `until`."""
    period = Window(fit.period.end, until)
    seen = observe(catalog, fit.settings, fit.region, period.end)
    growth = seen.growth
    stages = growth.settled(seen.covered, period)
    if not stages.size:
        raise InputError(f"nothing to test: no event from {period} is followed by 30 covered days within it")
    return ForeshockTrial(
        period=period,
        constant=(fit.foreshock_stages + 0.5) / (fit.stages + 1),
        ids=growth.events.ids[stages].tolist(),
        probability=fit.odds.probabilities(growth, stages),
        from_place=fit.odds.from_place(growth, stages),
        foreshock=growth.mainshocks()[stages] >= 0,
        several=growth.size[stages] > 1,
        cluster=last_events(growth.successor)[stages],
    )
