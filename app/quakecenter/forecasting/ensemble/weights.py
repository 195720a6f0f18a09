"""The weights of an additive ensemble, by maximum pooled likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from quakecenter.compute.arrays import Bools, Floats
from quakecenter.errors import InputError
from quakecenter.forecasting.members import EarlierRounds, Record

_MOST_STEPS = 500


def learn_weights(earlier: EarlierRounds, records: Mapping[str, Record]) -> dict[str, Any]:
    """The `weights`, and what they were `learned_from`: the covered rounds in which any member has a forecast.

    In a round that it missed, a member counts as the mean of those that did not.
    """
    present = np.array([each.present for each in records.values()]) & earlier.covered
    used = np.asarray(present.any(axis=0))
    totals = np.array([each.totals for each in records.values()])
    expected = _filled(totals[:, used], present[:, used]).sum(axis=1)

    index, cells, bins = (
        values[used[earlier.index]] for values in (earlier.index, earlier.cells, earlier.bins)
    )
    rates = np.zeros((len(records), len(index)))
    for k, record in enumerate(records.values()):
        own = present[k, index]
        rates[k, own] = record.rates_at(index[own], cells[own], bins[own])
    weights = ensemble_weights(_filled(rates, present[:, index]).T, expected)
    missed = dict(zip(records, (used & ~present).sum(axis=1).tolist(), strict=True))
    return {
        "weights": dict(zip(records, weights.tolist(), strict=True)),
        "learned_from": {
            "up_to_round": len(used),
            "rounds": int(used.sum()),
            "events": len(index),
            "missed": {name: count for name, count in missed.items() if count},
        },
    }


def _filled(values: Floats, present: Bools) -> Floats:
    """A row for each member. What is absent becomes the mean of the rest of its column."""
    return np.where(present, values, (values * present).sum(axis=0) / present.sum(axis=0))


def ensemble_weights(rates: Floats, expected: Floats) -> Floats:
    """The w_k > 0, summing to 1, that maximise Σ_i ln Σ_k w_k λ_ik - Σ_k w_k N_k + Σ_k ln w_k.

    `rates` has λ_ik, member k's rate in the bin of event i, in a row for each event. `expected` has N_k, its
    count over the same rounds, those without events included. The first two sums are the mix's Poisson
    log-likelihood. The last is Laplace's rule: it credits each member with one event, so the weights start
    equal and none reaches zero. An event that every member ruled out says nothing of them, and is left out.
    """
    rates, expected = np.asarray(rates, dtype=float), np.asarray(expected, dtype=float)
    if expected.ndim != 1 or not expected.size or rates.shape[1:] != expected.shape:
        raise InputError("give an expected count for each member, and a row of their rates for each event")
    if not all((np.isfinite(values) & (values >= 0)).all() for values in (rates, expected)):
        raise InputError("the members' rates and expected counts must be finite and not negative")
    largest = rates.max(axis=1)
    rates = rates[largest > 0] / largest[largest > 0, None]
    # A member's credit is one more row, of an event that it alone allowed. Rows last is faster to sum.
    rates = np.ascontiguousarray(np.vstack([rates, np.eye(len(expected))]).T)
    excess = expected - expected.min()
    weights: Floats = 1 / (excess + rates.shape[1])
    weights /= weights.sum()
    for _ in range(_MOST_STEPS):
        step, decrement = _newton_step(rates, excess, weights)
        weights = weights * (1 + _step_length(rates, excess, weights, step, decrement) * step)
        weights /= weights.sum()
        if decrement < 1e-7:
            return weights
    raise InputError("the ensemble's weights did not converge")


def _newton_step(rates: Floats, excess: Floats, weights: Floats) -> tuple[Floats, float]:
    """Each weight's relative change, which keeps their sum, and Newton's decrement."""
    shares = weights[:, None] * rates
    shares /= shares.sum(axis=0)
    gradient = shares.sum(axis=1) - weights * excess
    gradient -= weights * gradient.sum()  # the constraint takes up this part, which would cost digits
    curvature = np.einsum("ki,li->kl", shares, shares)  # not BLAS, whose sums change with its threads
    free, bound = np.linalg.solve(curvature, np.column_stack([gradient, weights])).T
    step = free - bound * (weights @ free) / (weights @ bound)
    return step, float(np.sqrt(max(step @ curvature @ step, 0)))


def _step_length(rates: Floats, excess: Floats, weights: Floats, step: Floats, decrement: float) -> float:
    """The objective is self-concordant, so 1 / (1 + decrement) is always safe. Longer is tried first."""
    if decrement < 0.25:
        return 1.0

    def objective(trial: Floats) -> float:
        return float(np.log(np.einsum("k,ki->i", trial, rates)).sum() - trial @ excess)

    now, length = objective(weights), 1.0
    while length > 1 / (1 + decrement):
        trial = weights * (1 + length * step)
        if trial.min() > 0 and objective(trial) > now + 0.1 * length * decrement**2:
            return length
        length /= 2
    return 1 / (1 + decrement)
