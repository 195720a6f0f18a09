"""The share of an elliptical kernel in each column of a region."""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute.arrays import Floats

_NEAR_CELLS = 24  # further off, a cell is so small against its distance that its middle stands for it
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def lattice_shares(x_edges: Floats, y_edges: Floats, rounding: Floats, spread: float, q: float) -> Floats:
    """By (x, y), for edges measured from the kernel's centre. `rounding` makes the kernel round."""
    rounding = rounding / math.sqrt(spread)
    u, v = _mapped((x_edges[1:] + x_edges[:-1]) / 2, (y_edges[1:] + y_edges[:-1]) / 2, rounding)
    area = (x_edges[1] - x_edges[0]) * (y_edges[1] - y_edges[0])
    shares: Floats = (q - 1) * area / (math.pi * spread) * (1 + u * u + v * v) ** -q
    (west, east), (south, north) = _near(x_edges), _near(y_edges)
    if west < east and south < north:
        corners = _mapped(x_edges[west : east + 1], y_edges[south : north + 1], rounding)
        eastward = _triangles(corners[:, :-1], corners[:, 1:], q)
        northward = _triangles(corners[:, :, :-1], corners[:, :, 1:], q)
        shares[west:east, south:north] = (np.diff(northward, axis=0) - np.diff(eastward, axis=1)).clip(0)
    return shares


def _mapped(x: Floats, y: Floats, rounding: Floats) -> Floats:
    return rounding[:, 0, None, None] * x[:, None] + rounding[:, 1, None, None] * y


def _near(edges: Floats) -> tuple[int, int]:
    cell = math.floor(-edges[0] / (edges[1] - edges[0]))
    return max(cell - _NEAR_CELLS, 0), min(cell + _NEAR_CELLS + 1, len(edges) - 1)


def _triangles(start: Floats, end: Floats, q: float) -> Floats:
    """The signed share of a round f with σ = 1 in the triangle of each edge and the centre.

    Along an edge at distance d, it is d ∫ P(r < R) / R² ds / 2π, and s = √(1 + d²) sinh u makes that smooth.
    """
    step = end - start
    length = np.hypot(*step)
    side, along = (start[0] * step[1] - start[1] * step[0]) / length, (start * step).sum(axis=0) / length
    scale = np.hypot(1, side)
    first, last = np.arcsinh(along / scale), np.arcsinh((along + length) / scale)
    sinh = np.sinh(first[..., None] + (last - first)[..., None] * (_NODES + 1) / 2)
    squared = (side[..., None] ** 2 + (scale[..., None] * sinh) ** 2).clip(1e-100)
    values = -np.expm1((1 - q) * np.log1p(squared)) / squared * np.sqrt(1 + sinh**2)
    shares: Floats = values @ _WEIGHTS * side * scale * (last - first) / (4 * math.pi)
    return shares
