"""κ g f h for a parent and a later event, and its derivatives. `parameters.py` has the kernels.

    term = height (1 + t / c)^-p (1 + r² / σ)^-q e^(eta in_depth)

The height is all that depends on the parent alone, and `in_depth` is from `depth.line`. A caller chooses the
pairs and puts them in a batch, a column to each, which is then worked in vector instructions.
"""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute import vector_math
from quakecenter.compute.arrays import Floats
from quakecenter.compute.jit import inlined, vector_kernel
from quakecenter.forecasting.etas import depth
from quakecenter.forecasting.etas.parameters import EtasParameters
from quakecenter.forecasting.etas.plane import Events

BATCH = 384  # pairs at a time, so that they stay in the first cache
SUMS = 8
# The columns of a table of parents, and the rows of a batch.
DAYS, X, Y, DEPTH, _INVERSE_SPREAD, _LOG_HEIGHT, _PARENT_EXCESS, _NORMALISER_SLOPE = range(8)
TERM, P_ROW, Q_ROW, LOG_TIME, LOG_SPACE, _TIME, _SPACE, _LOG_FACTOR, _EXCESS, _BY_ETA = range(10)


def parent_table(
    events: Events, thickness_km: float, kappa: Floats, spread: Floats,
    c: float, p: Floats | float, q: Floats | float, eta: float,
) -> Floats:  # fmt: skip
    """One cache line for each event."""
    log_normaliser, slope = depth.normaliser(events.depth, eta) if eta else np.zeros((2, len(events)))
    height = kappa * (p - 1) / c * (q - 1) / (math.pi * spread * thickness_km)
    log_height = np.log(height.clip(1e-300)) + log_normaliser
    return np.column_stack(
        [events.days, events.x, events.y, events.depth, 1 / spread, log_height, events.excess, slope]
    )


def parameter_slopes(sums: Floats, parameters: EtasParameters) -> Floats:
    """From rows of `add_batch`'s sums, the derivatives by ln A, ln c, alpha, p, ln D, q, gamma and ln eta."""
    P = parameters
    slopes: Floats = sums * np.array([1, 1, 1, 1 / (P.p - 1), 1, 1 / (P.q - 1), 1, P.eta])
    return slopes


@inlined
def new_batch() -> Floats:
    """For up to BATCH pairs. The caller fills the rows of p and q."""
    return np.empty((10, BATCH + 8))  # the padding keeps the rows in different sets of the cache


@inlined
def put_pair(
    batch: Floats, k: np.uint64, table: Floats, i: np.uint64,
    delay_over_c: float, squared: float, in_depth: float, eta: float, weight: float,
) -> None:  # fmt: skip
    """Parent i of the table, in column k."""
    batch[_TIME, k] = 1 + delay_over_c
    batch[_SPACE, k] = 1 + squared * table[i, _INVERSE_SPREAD]
    batch[_LOG_FACTOR, k] = table[i, _LOG_HEIGHT] + eta * in_depth
    batch[TERM, k] = weight
    batch[_EXCESS, k] = table[i, _PARENT_EXCESS]
    batch[_BY_ETA, k] = table[i, _NORMALISER_SLOPE] + in_depth


@vector_kernel
def weigh_batch(batch: Floats, count: np.int64) -> None:
    """Leave each pair's weighted term in the row TERM, and the logarithms of its two bases in theirs."""
    # Short loops, since a long one would not fit the registers or the processor's look-ahead.
    for k in range(count):
        batch[LOG_TIME, k] = vector_math.log(batch[_TIME, k])
    for k in range(count):
        batch[LOG_SPACE, k] = vector_math.log(batch[_SPACE, k])
    for k in range(count):
        batch[TERM, k] *= vector_math.exp(
            batch[_LOG_FACTOR, k]
            - batch[P_ROW, k] * batch[LOG_TIME, k]
            - batch[Q_ROW, k] * batch[LOG_SPACE, k]
        )


@inlined
def by_exponent(exponent: float, log_base: float) -> float:
    """g and f are both (e - 1) / s (1 + x / s)^-e. This is the derivative of its logarithm by ln(e - 1)."""
    return 1 - (exponent - 1) * log_base


@inlined
def _by_scale(exponent: float, inverse_base: float) -> float:
    """The same by ln s."""
    return exponent - 1 - exponent * inverse_base


@vector_kernel
def add_batch(batch: Floats, count: np.int64, sums: Floats) -> None:
    """Add the terms, and their derivatives by ln c, alpha, ln(p - 1), ln σ, ln(q - 1), gamma and eta."""
    weigh_batch(batch, count)
    rate = by_c = by_alpha = by_p = by_spread = by_q = by_gamma = by_eta = 0.0
    for k in range(count):
        term, p, q, excess = batch[TERM, k], batch[P_ROW, k], batch[Q_ROW, k], batch[_EXCESS, k]
        inverse = 1 / (batch[_TIME, k] * batch[_SPACE, k])  # one division serves both
        wider = term * _by_scale(q, inverse * batch[_TIME, k])
        rate += term
        by_c += term * _by_scale(p, inverse * batch[_SPACE, k])
        by_alpha += term * excess
        by_p += term * by_exponent(p, batch[LOG_TIME, k])
        by_spread += wider
        by_q += term * by_exponent(q, batch[LOG_SPACE, k])
        by_gamma += wider * excess
        by_eta += term * batch[_BY_ETA, k]
    for column, value in enumerate((rate, by_c, by_alpha, by_p, by_spread, by_q, by_gamma, by_eta)):
        sums[column] += value
