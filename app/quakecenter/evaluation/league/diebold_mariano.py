"""Do two models' log-likelihoods differ, round by round, by more than chance?"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document, explained, figure
from quakecenter.evaluation.league.block_bootstrap import block_length
from quakecenter.evaluation.league.pooling import Rounds, paired, round_scores


@dataclass(frozen=True)
class DieboldMariano:
    """A positive statistic favours the model. `p` is two-sided."""

    rounds: int
    lags: int
    statistic: float = math.nan
    p: float = math.nan
    reason: str | None = None

    def document(self) -> Document:
        document = {"statistic": figure(self.statistic), "p": figure(self.p), "lags": self.lags}
        return explained(document, self.reason)


def diebold_mariano_test(model: Rounds, reference: Rounds, *, round_days: float) -> DieboldMariano:
    """The mean of d = L_A - L_B over T rounds, over its standard error, on Student's t with T - 1 degrees.

    The variance is Newey and West's, over h = one block of the leaderboard's bootstrap. The statistic has Harvey,
    Leybourne and Newbold's factor for short series, sqrt((T + 1 - 2h + h (h - 1) / T) / T).
    """
    ours, theirs = paired(model, reference, round_days)
    rounds = len(ours)
    h = max(block_length(rounds, round_days), 1)
    if rounds < max(2 * h, 3):
        return DieboldMariano(rounds, h - 1, reason=f"the test needs at least {max(2 * h, 4):,} rounds")
    d = round_scores(ours, theirs)
    if not np.isfinite(d).all():
        return DieboldMariano(
            rounds, h - 1, reason="a round's log-likelihood is minus infinity, or undefined"
        )
    size = max((side.by_round(np.abs(side.log_rates)) + side.expected).max() for side in (ours, theirs))
    if np.ptp(d) <= 1e-12 * size:
        return DieboldMariano(rounds, h - 1, reason="the difference is the same in every round")
    d = d / np.abs(d).max()  # so that no square overflows
    statistic = d.mean() * math.sqrt((rounds + 1 - 2 * h + h * (h - 1) / rounds) / _long_run_variance(d, h))
    return DieboldMariano(rounds, h - 1, float(statistic), float(2 * stdtr(rounds - 1, -abs(statistic))))


def _long_run_variance(d: Floats, h: int) -> float:
    """Σ (1 - |k| / h) γ_k over |k| < h, which is the mean square of the sums of h neighbours, over h."""
    return float(np.sum(np.convolve(d - d.mean(), np.ones(h)) ** 2)) / (h * len(d))
