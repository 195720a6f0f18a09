"""The aftershocks of a set of events, as a term of an intensity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.exponential_sums import decay_sums
from quakecenter.monitoring.processes.power_law import decay, decay_integral
from quakecenter.monitoring.processes.terms import Parameter

C_BOUNDS_DAYS = (1e-6, 100.0)
P_BOUNDS = (0.1, 5.0)
ALPHA_BOUNDS = (0.0, 10.0)
_DIRECT_PAIRS = 400  # up to here, summing every pair is the faster way


@dataclass(frozen=True, eq=False)
class Triggering:
    """Σ K e^(alpha x_i) / (t - t_i + c)^p over the sources before t. The parameters are K, c, alpha and p."""

    parameters: tuple[Parameter, ...]
    source_days: Floats
    excess: Floats  # x_i, the magnitude above the reference

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return self._sum(values, days, integrated=False)

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return self._sum(values, days, integrated=True)

    def _sum(self, values: Floats, days: Floats, *, integrated: bool) -> tuple[Floats, Floats]:
        k, c, alpha, p = values
        count = int(np.searchsorted(self.source_days, days[-1])) if len(days) else 0
        sources, excess = self.source_days[:count], self.excess[:count]
        weights = np.exp(alpha * excess)
        if count * len(days) > _DIRECT_PAIRS:
            total, by_c, by_p, by_alpha = decay_sums(
                sources, weights, excess, days, c, p, integrated=integrated
            )
        else:
            shapes = (decay_integral if integrated else decay)(days[:, None] - sources, c, p)
            (total, by_c, by_p), by_alpha = shapes @ weights, shapes[0] @ (weights * excess)
        return k * total, np.stack([total, k * by_c, k * by_alpha, k * by_p])
