"""Smooth a field on a mesh by penalised likelihood, with the penalty's weight chosen by ABIC.

The node values θ maximise  log L(θ) - w θ·Pθ,  where θ·Pθ = ∫ |∇f|². Read as a Gaussian prior on the
differences between nodes, with a flat one on their level, Laplace's approximation gives

    ABIC = -2 log L + 2 w θ·Pθ + log det(H + 2wP) - log det(2wP') - log 2π + 2,

where H = -∂² log L, and P' is P less one row and column. The last 2 is the price of choosing w. A flat field
is the limit of w → ∞, and does not pay it. See Ogata (2015), section 4.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.smooth.mesh import Mesh

FLAT = math.inf  # as a weight
_NEWTON_STEPS = 60
_LONGEST_STEP = 3.0  # fields are logarithms, so a longer step is likely to overflow
_RUNG = 4.0  # the ratio of one trial weight to the next
_RUNGS = 16
_HOPELESS = 10.0  # an ABIC this far over the best ends the search in that direction


class Expansion(NamedTuple):
    """A log-likelihood near some node values."""

    value: float
    gradient: Floats
    curvature: csr_array  # minus the Hessian, or a stand-in; positive semi-definite, and not all zero

    @classmethod
    def at_points(cls, interpolation: csr_array, value: float, slopes: Floats, bends: Floats) -> Expansion:
        """For a sum of terms in the field at points, from each one's first and minus its second derivative."""
        return cls(value, interpolation.T @ slopes, interpolation.T @ (diags_array(bends) @ interpolation))


LogLikelihood: TypeAlias = Callable[[Floats], Expansion]


@dataclass(frozen=True, eq=False)
class Smoothed:
    values: Floats  # at the nodes
    weight: float
    log_likelihood: float  # without the penalty
    abic: float
    converged: bool
    precision: csc_array = field(repr=False)  # H + 2wP, or H for a flat field

    @property
    def is_flat(self) -> bool:
        return self.weight == FLAT

    def standard_errors(self, interpolation: csr_array) -> Floats:
        """The posterior standard deviation of the field at some points, given the weight."""
        points, nodes = interpolation.shape
        if self.is_flat:
            return np.full(points, 1 / math.sqrt(self.precision.sum()))
        covariance = _factorise(self.precision).solve(np.eye(nodes))
        corners, shares = interpolation.indices.reshape(points, -1), interpolation.data.reshape(points, -1)
        variances = np.zeros(points)
        for i, j in np.ndindex(corners.shape[1], corners.shape[1]):
            variances += shares[:, i] * shares[:, j] * covariance[corners[:, i], corners[:, j]]
        return np.sqrt(variances)


def smooth(mesh: Mesh, log_likelihood: LogLikelihood, weight: float, start: Floats | float) -> Smoothed:
    """The best field for one weight, which may be FLAT, by Newton's method with halved steps."""
    flat = weight == FLAT
    stiffness = mesh.penalty * (0.0 if flat else 2 * weight)
    values = np.zeros(len(mesh)) + (np.mean(start) if flat else start)

    def objective(at: Floats) -> tuple[float, Expansion]:
        expansion, relief = log_likelihood(at), at - at.mean()
        return expansion.value - float(relief @ (stiffness @ relief)) / 2, expansion

    height, here = objective(values)
    for remaining in reversed(range(_NEWTON_STEPS)):
        gradient = here.gradient - stiffness @ (values - values.mean())
        precision = csc_array(here.curvature + stiffness)
        if flat:
            step = np.full(len(mesh), gradient.sum() / precision.sum())
        else:
            factors = _factorise(precision)
            step = factors.solve(gradient)
        converged = bool(gradient @ step < 1e-6)
        if converged or not remaining:
            break
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        for halvings in range(30):
            trial = values + step / 2**halvings
            trial_height, there = objective(trial)
            if trial_height > height:
                values, height, here = trial, trial_height, there
                break
        else:
            break
    if flat:
        spread = math.log(precision.sum())
    else:
        spread = _log_determinant(factors) - _log_determinant(_factorise(stiffness[:-1, :-1])) + 2
    abic = -2 * height + spread - math.log(2 * math.pi)
    return Smoothed(values, weight, here.value, abic, converged, precision)


def choose_weight(
    mesh: Mesh,
    log_likelihood: LogLikelihood,
    start: Floats | float,
    near: float = FLAT,
    usable: Callable[[Floats], bool] = lambda _: True,
) -> Smoothed:
    """The field of least ABIC, which may be flat.

    Weights are tried on a ladder, from so stiff that the field is all but flat, or both ways from `near`
    if that is finite. A parabola through the best rung and its neighbours gives the last trial.

    Node values that are not `usable` are those whose likelihood cannot be trusted. The ladder ends before them.
    """
    flat = smooth(mesh, log_likelihood, FLAT, start)
    sides = mesh.box[1] - mesh.box[0]
    stiffest = _RUNG * float(flat.precision.sum() * sides.max() ** 2 / sides.prod())
    first = min(near, stiffest)
    tried = {0: smooth(mesh, log_likelihood, first, flat.values if near == FLAT else start)}
    for direction in (-1, 1):
        for rung in range(direction, direction * _RUNGS, direction):
            if (weight := first * _RUNG**rung) > stiffest:
                break
            trial = smooth(mesh, log_likelihood, weight, tried[rung - direction].values)
            if not usable(trial.values):
                break
            tried[rung] = trial
            if not trial.abic < min(each.abic for each in tried.values()) + _HOPELESS:
                break
    best = min(tried, key=lambda rung: tried[rung].abic)
    candidates = [tried[best]]
    if best - 1 in tried and best + 1 in tried:
        below, at, above = (tried[best + side].abic for side in (-1, 0, 1))
        if (bend := below - 2 * at + above) > 0:
            weight = first * _RUNG ** (best + (below - above) / (2 * bend))
            candidates.append(smooth(mesh, log_likelihood, weight, tried[best].values))
    return min([flat, *(each for each in candidates if usable(each.values))], key=lambda each: each.abic)


def _factorise(matrix: csc_array) -> Any:
    """The matrix is positive definite, so it needs no pivoting, and a symmetric order keeps it sparse."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})


def _log_determinant(factors: Any) -> float:
    return float(np.log(np.abs(factors.U.diagonal())).sum())
