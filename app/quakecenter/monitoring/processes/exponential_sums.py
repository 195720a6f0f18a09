"""Sums of Omori-Utsu decays over many events, in time that grows only as their number does.

    (t + c)^-p = 1/Γ(p) ∫ exp(p u - e^u (t + c)) du

The trapezoid rule turns this into about a hundred exponentials in t, each of which is carried from one event
to the next by a multiplication. Its relative error is about 1e-13 at p = 1, and 1e-9 at p = 5.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import digamma

from quakecenter.compute.arrays import Floats
from quakecenter.compute.jit import vector_kernel
from quakecenter.compute.vector_math import exp

_SPACING = 0.3  # of the nodes in u; the rule's error falls as exp(-π² / spacing)
_TAIL_ERROR = 1e-13
_DEAD = 50.0  # an exponential that has fallen by e^-50 is dropped


def decay_sums(
    sources: Floats, weights: Floats, excess: Floats, days: Floats, c: float, p: float, *, integrated: bool
) -> Floats:
    """Four rows: Σ weight (day - source + c)^-p, its derivatives by c and p, and the sum with weight x excess.

    Each sum is over the sources before a day, of the decay or of its integral. `sources` and `days` rise.
    """
    slowest = _TAIL_ERROR ** (1 / (p + 1)) / (days[-1] - sources[0] + c)
    u = _SPACING * np.arange(math.floor(math.log(slowest) / _SPACING), math.log(_DEAD / c) / _SPACING + 1)
    speeds = np.exp(u)
    heights = _SPACING * np.exp(p * u - speeds * c - math.lgamma(p))
    by_p = u - digamma(p)
    # The nodes below the first hardly decay in all this time. They are a geometric series, which it takes in.
    heights[0] /= -math.expm1(-p * _SPACING)
    by_p[0] -= _SPACING / math.expm1(p * _SPACING)
    mixtures = np.stack([heights, -speeds * heights, by_p * heights])
    # Copies, since the kernel would be compiled again for each read-only array.
    return _carry(sources.copy(), weights, weights * excess, days.astype(float), speeds, mixtures, integrated)


@vector_kernel
def _carry(
    sources: Floats,
    weights: Floats,
    moments: Floats,
    days: Floats,
    speeds: Floats,
    mixtures: Floats,
    integrated: bool,
) -> Floats:
    plain, by_c, by_p = mixtures[0], mixtures[1], mixtures[2]
    weight, moment, lives = np.zeros(len(speeds)), np.zeros(len(speeds)), 1 / speeds
    sums = np.zeros((4, len(days)))
    a = b = c = d = 0.0
    now, taken, done = sources[0], 0, 0
    while done < len(days) and days[done] <= now:
        done += 1
    while done < len(days):
        # Sources of this instant join only as time moves on, so none of them triggers another.
        new_weight = new_moment = 0.0
        while taken < len(sources) and sources[taken] <= now:
            new_weight += weights[taken]
            new_moment += moments[taken]
            taken += 1
        then = min(days[done], sources[taken]) if taken < len(sources) else days[done]
        step = then - now
        if not step >= 0:  # else a NaN would never end the loop
            raise ValueError("times must be numbers that rise")
        if not integrated:
            a = b = c = d = 0.0
        for j in range(len(speeds)):
            x = speeds[j] * step
            left = exp(-min(x, _DEAD)) if x < _DEAD else 0.0
            area = (1 - left) * lives[j]
            if x < 2e-3:
                area = step * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24))))
            factor = area if integrated else left
            w, m = weight[j] + new_weight, moment[j] + new_moment
            a += w * factor * plain[j]
            b += w * factor * by_c[j]
            c += w * factor * by_p[j]
            d += m * factor * plain[j]
            weight[j], moment[j] = w * left, m * left
        now = then
        while done < len(days) and days[done] == now:
            sums[0, done], sums[1, done], sums[2, done], sums[3, done] = a, b, c, d
            done += 1
    return sums
