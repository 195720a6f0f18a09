"""The parameters of space-time ETAS, in the form of Zhuang (2011) with Tsuruoka's depth kernel.

λ(t, x, y, z) = mu u(x, y, z) + Σ κ(m_i) g(t - t_i) f(r_i; m_i) h(z; z_i)

κ = A e^(alpha Δm)                             Δm = m - mc
g = (p - 1) / c (1 + t / c)^-p                 t in days
f = (q - 1) / (π σ) (1 + r² / σ)^-q            r in degrees, σ = D e^(gamma Δm)
h = Beta(z / H; eta z_i / H + 1, eta (H - z_i) / H + 1) / H          in 3-D only
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.seismology.magnitudes.law import MagnitudeLaw

NAMES = ("mu", "A", "c", "alpha", "p", "D", "q", "gamma", "eta")
# Gradients are taken in the logarithms of these, and in the others themselves.
LOGARITHMIC = ("mu", "A", "c", "D", "eta")
MAX_SIMULATED_EVENTS = 1_000_000
_FARTHEST = 100  # in ln(1 + r² / σ). Far beyond the globe, any distance will do.


@dataclass(frozen=True)
class EtasParameters:
    mu: float
    A: float
    c: float
    alpha: float
    p: float
    D: float
    q: float
    gamma: float
    eta: float = 0.0  # at 0, h is flat; 2-D leaves it there

    def productivity(self, excess: Floats) -> Floats:
        """κ, for magnitudes `excess` above mc."""
        return self.A * np.exp(self.alpha * excess)

    def spread(self, excess: Floats) -> Floats:
        """σ, in square degrees."""
        return self.D * np.exp(self.gamma * excess)

    def distance_beyond(self, log_share: Floats, excess: Floats) -> Floats:
        """The r, in degrees, beyond which f has this share: r² = σ (share^(-1 / (q - 1)) - 1)."""
        stretch = np.expm1((-log_share / (self.q - 1)).clip(max=_FARTHEST))
        distance: Floats = np.sqrt(self.spread(excess) * stretch)
        return distance

    def omori_share(self, low: Floats | float, high: Floats | float) -> Floats:
        return omori_share(low, high, self.c, self.p)

    def branching_ratio(self, law: MagnitudeLaw) -> float:
        """The mean number of direct offspring, over all time and the whole plane."""
        excess, weights = law.quadrature()
        return float(weights @ self.productivity(excess))


def omori_share(low: Floats | float, high: Floats | float, c: float, p: Floats | float) -> Floats:
    """The integral of g between two delays, without cancellation for an old event or p near 1."""
    ratio = np.log1p((high - low) / (c + low))
    share: Floats = (1 + low / c) ** (1 - p) * -np.expm1((1 - p) * ratio)
    return share
