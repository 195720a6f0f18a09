"""How much a step in the rate improves on a fitted intensity λ, with no further evaluation of it.

The wider model is λ(t) exp(theta · s(t) + a) before the step, and the same with b after it. s is the gradient
of ln λ by the fit's parameters, so theta refits them to first order. Time is cut into bins that are equal in
transformed time. Their counts are Poisson, with the bin's mean s. What s does within the bins adds

    theta · W - theta' I theta / 2,    W = Σ (s(t_i) - the mean s of its bin),

to the log-likelihood, where I is the sum of the squares of the same terms. With no step, W is normal with
covariance I, so a simulation is one draw of the counts and one of W.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import xlogy

from quakecenter.compute.arrays import Floats, Ints

_ITERATIONS = 15
_ENOUGH_GAIN = 1e-3
_RIDGE = 1e-3  # keeps Newton's step finite where few bins hold events
_NEGLIGIBLE = 1e-5


@dataclass(frozen=True, eq=False)
class StepSearch:
    """The scores are in a basis that is orthonormal, and free of the constant that a and b supply."""

    bin_scores: Floats  # bins by directions
    event_scores: Floats  # events by directions, each less its bin's
    edges: Ints  # a step may come just before each of these bins

    @classmethod
    def of(cls, bin_scores: Floats, event_scores: Floats, edges: Ints) -> Self:
        between, within = bin_scores - bin_scores.mean(axis=0), event_scores
        stacked = np.vstack([between / np.sqrt(len(between)), within / np.sqrt(len(within))])
        sizes = np.hypot(np.linalg.norm(stacked, axis=0), bin_scores.mean(axis=0))
        _, weights, axes = np.linalg.svd(stacked / sizes, full_matrices=False)
        kept = weights > _NEGLIGIBLE
        basis = axes[kept].T / weights[kept] / sizes[:, None]
        return cls(between @ basis, within @ basis, edges)

    def observed(self, counts: Ints) -> tuple[Floats, Floats]:
        """For each edge, twice the gain in log-likelihood, and the ratio exp(b - a)."""
        gains, ratios = self._gains(counts[None], self.event_scores.sum(axis=0)[None])
        return gains[0], ratios[0]

    def simulated(self, count: int, rng: np.random.Generator) -> Floats:
        """The best of the edges' gains, in each of `count` sets of as many events with no step."""
        bins, root = len(self.bin_scores), np.linalg.qr(self.event_scores, mode="r")
        counts = rng.multinomial(len(self.event_scores), np.full(bins, 1 / bins), count)
        best: Floats = self._gains(counts, rng.standard_normal((count, len(root))) @ root)[0].max(axis=1)
        return best

    def _gains(self, counts: Ints, within: Floats) -> tuple[Floats, Floats]:
        rows, bins = counts.shape
        cuts = np.append(self.edges, bins)  # a step after the last bin is no step
        after = np.arange(bins) >= cuts[:, None]
        totals = np.stack([(counts @ side.T).ravel() for side in (~after, after)]).astype(float)
        moments = np.repeat(counts @ self.bin_scores + within, len(cuts), axis=0)
        best, ratios = (
            a.reshape(rows, -1) for a in self._maximise(totals, moments, np.tile(after, (rows, 1)))
        )
        return np.maximum(2 * (best[:, :-1] - best[:, -1:]), 0), ratios[:, :-1]

    def _maximise(self, totals: Floats, moments: Floats, after: Floats) -> tuple[Floats, Floats]:
        """Newton's method on theta. a and b have closed forms, even with no event after the step."""
        scores, size = self.bin_scores, self.bin_scores.shape[1]
        information = self.event_scores.T @ self.event_scores + _RIDGE * np.eye(size)
        products = (scores[:, :, None] * scores[:, None, :]).reshape(len(scores), size * size)
        theta, step = np.zeros((2, len(moments), size))
        best, ratios, rows = np.full(len(moments), -np.inf), np.ones(len(moments)), np.arange(len(moments))
        for _ in range(_ITERATIONS):
            trial, total = theta[rows] + step[rows], totals[:, rows]
            weights, pull = np.exp(np.clip(trial @ scores.T, -100, 100)), trial @ information
            late = weights * after[rows]
            sides = np.stack([weights - late, late])
            sums = np.maximum(sides.sum(axis=2), 1e-100)
            levels, means = total / sums, sides @ scores / sums[:, :, None]
            value = (trial * (moments[rows] - pull / 2)).sum(axis=1) + xlogy(total, levels).sum(axis=0)
            weighted = total[:, :, None] * means
            gradient = moments[rows] - pull - weighted.sum(axis=0)
            second = (np.einsum("srk,sr->rk", sides, levels) @ products).reshape(len(rows), size, size)
            curvature = second - weighted.transpose(1, 2, 0) @ means.transpose(1, 0, 2) + information
            newton = np.linalg.solve(curvature, gradient[:, :, None])[:, :, 0]
            better = value > best[rows]
            moved = rows[better]
            theta[moved], best[moved] = trial[better], value[better]
            ratios[moved] = levels[1, better] / np.maximum(levels[0, better], 1e-100)
            step[rows] = np.where(better[:, None], newton, step[rows] / 4)
            rows = rows[~better | ((gradient * newton).sum(axis=1) > _ENOUGH_GAIN)]
            if not rows.size:
                break
        return best, ratios
