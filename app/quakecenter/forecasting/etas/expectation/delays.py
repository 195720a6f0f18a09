"""How many of an event's descendants fall in a window, generation by generation.

Times count from the cutoff. Generation 0 is what the background and the known events produce directly, and
generation k is its offspring k steps on. With n the branching ratio and G_k the distribution function of a sum
of k Omori delays, an event at s has n^k (G_k(end - s) - G_k(start - s)) of those in the window.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.etas.parameters import EtasParameters

MOST_GENERATIONS = 300
MOST_DESCENDANTS = 100.0  # for each event of generation 0; past this the cascade has run away
_NEGLIGIBLE = 1e-5
_NODES, _PIECES, _AGES = 240, 120, 160
_OLDEST_DAYS = 1e6


@dataclass(frozen=True, eq=False)
class Generations:
    """Each array has a column for each generation."""

    log_ages: Floats  # ln(1 + age / c) of the rows of `of_parent`
    of_parent: Floats  # for each direct offspring that a known event has between the cutoff and the end
    of_background: Floats  # for a background of one event a day
    descendants: float  # of an event at the cutoff, by the end of the window
    bounded: bool


def count_generations(parameters: EtasParameters, ratio: float, start: float, end: float) -> Generations:
    c = parameters.c
    top = np.log1p(end / c)
    nodes = c * np.expm1(np.linspace(0, top, _NODES))

    def integrals(ages: Floats | None, horizons: Floats) -> Floats:
        """The matrix that takes G at the nodes to ∫ g(age + s) G(horizon - s) ds, or with no ages to ∫ G."""
        # Both factors change fastest at their own end, so the pieces are graded from each.
        graded = c * np.expm1(np.linspace(0, 1, _PIECES) * np.log1p(horizons[:, None] / 2 / c))
        cuts = np.hstack([graded, horizons[:, None] - graded[:, -2::-1]])
        low, high = cuts[:, :-1], cuts[:, 1:]
        mass = (
            high - low if ages is None else parameters.omori_share(ages[:, None] + low, ages[:, None] + high)
        )
        place = np.log1p((horizons[:, None] - (low + high) / 2).clip(0) / c) / top * (_NODES - 1)
        below = np.minimum(place.astype(np.int64), _NODES - 2)
        cell, size = (below + _NODES * np.arange(len(horizons))[:, None]).ravel(), len(horizons) * _NODES
        upper = (mass * (place - below)).ravel()
        flat = np.bincount(cell, mass.ravel() - upper, size) + np.bincount(cell + 1, upper, size)
        return np.asarray(flat, dtype=np.float64).reshape(-1, _NODES)

    log_ages = np.linspace(0, np.log1p(_OLDEST_DAYS / c), _AGES)
    ages = c * np.expm1(log_ages)
    from_parent = integrals(ages, np.full(_AGES, end)) - integrals(ages, np.full(_AGES, start))
    from_parent /= parameters.omori_share(ages, ages + end).clip(1e-300)[:, None]
    from_background = np.diff(integrals(None, np.array([start, end])), axis=0)
    into_window, one_step = (
        np.vstack([from_parent, from_background]),
        ratio * integrals(np.zeros(_NODES), nodes),
    )

    reached = np.ones(_NODES)  # n^k G_k
    columns = [np.einsum("ij,j->i", into_window, reached).clip(0)]
    total, descendants, bounded = columns[0].copy(), 1.0, True
    while len(columns) < MOST_GENERATIONS:
        reached = np.einsum("ij,j->i", one_step, reached)
        descendants += reached[-1]
        if descendants > MOST_DESCENDANTS:
            break
        columns.append(np.einsum("ij,j->i", into_window, reached).clip(0))
        total += columns[-1]
        if (columns[-1] <= _NEGLIGIBLE * total).all():
            bounded = False
            break
    table = np.column_stack(columns)
    return Generations(log_ages, table[:-1], table[-1], descendants - 1, bounded)
