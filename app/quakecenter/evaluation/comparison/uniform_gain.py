"""Information gain over a uniform map."""

from __future__ import annotations

import math

import numpy as np

from quakecenter.evaluation.rates import RateTable
from quakecenter.evaluation.targets import Targets, targets_of
from quakecenter.seismology import Forecast


def information_gain_over_uniform(forecast: Forecast, targets: Targets) -> float:
    """(L_A - L_U) / n on cells, in nats for each event (Tsuruoka et al., eq. 3). NaN if n = 0.

    U spreads the n observed events evenly over the cells that have an unmasked bin. It knows n and the
    forecast does not, so the figure belongs to one round and is never pooled.
    """
    targets = targets_of(forecast, targets)
    n = len(targets)
    if not n:
        return math.nan
    mask = forecast.mask
    cells = forecast.region.cells if mask is None else int(np.count_nonzero(mask.any(axis=1)))
    log_rates = RateTable.of_cells(forecast, forecast.total).log_rates(targets.cells)
    return (math.fsum(log_rates) - forecast.total) / n - (math.log(n / cells) - 1)
