"""Integrate mixtures of Gaussians over a lattice of cells.

A Gaussian narrower than a cell is integrated where it lies. Wider ones are gathered by cubic B-splines on a
grid of their own scale, and each such grid is integrated once. So a source costs the same at every scale.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.compute.jit import vector_kernel
from quakecenter.compute.pool import iterate_chunks
from quakecenter.forecasting.etas.expectation.spreading import VARIANCES, Spreads

_REACH = 5.0  # deviations
_SPACING = 0.75  # of a grid, in deviations
_SHARES = 4  # the ladder is dealt out to this many tasks
_RUN = 128  # cells along an axis that are integrated together
_TAIL = 9.0  # deviations; the share of a Gaussian beyond them is lost in rounding


@dataclass(frozen=True, eq=False)
class Sources:
    x: Floats
    y: Floats
    map_rows: Floats
    depth_rows: Floats
    counts: Floats  # expected events, with a column for each band of generations


def paint_mixtures(sources: Sources, spreads: Spreads, x_edges: Floats, y_edges: Floats) -> Floats:
    """Expected counts by (x, y, layer)."""
    width, height = x_edges[-1] - x_edges[0], y_edges[-1] - y_edges[0]
    ladder = np.sqrt(VARIANCES)
    places = np.column_stack([sources.x, sources.y, sources.map_rows, sources.depth_rows])
    layers = spreads.in_depth.shape[2]

    def paint(share: int, _: int) -> Floats:
        deviations = np.ascontiguousarray(ladder[share::_SHARES])
        on_map = np.ascontiguousarray(spreads.on_map[:, :, share::_SHARES].transpose(0, 2, 1))
        # A grid's columns, rows and first node. The narrow Gaussians have none.
        margin = 2 * _REACH / _SPACING + 5
        shapes = (np.outer(1 / (_SPACING * deviations), [width, height]) + margin).astype(np.int64)
        shapes[deviations < y_edges[1] - y_edges[0]] = 0
        starts = np.append(0, np.cumsum(shapes.prod(axis=1)))
        grids = np.zeros((starts[-1], layers))
        cells = np.zeros((len(x_edges) - 1, len(y_edges) - 1, layers))
        layout = np.column_stack([shapes, starts[:-1]])
        _gather(
            places,
            sources.counts,
            on_map,
            spreads.in_depth,
            deviations,
            layout,
            x_edges,
            y_edges,
            grids,
            cells,
        )
        for deviation, (columns, rows, start) in zip(deviations, layout, strict=True):
            if columns:
                grid = grids[start : start + columns * rows].reshape(columns, rows * layers)
                _integrate(grid, deviation, x_edges, y_edges, cells)
        return cells

    parts = iterate_chunks(paint, _SHARES, 1)
    total = next(parts)
    for part in parts:
        total += part
    return total


def paint_gaussians(
    x: Floats, y: Floats, deviation: Floats, counts: Floats, x_edges: Floats, y_edges: Floats
) -> Floats:
    """Expected counts by (x, y, layer), from Gaussians with a count in each layer."""
    cells = np.zeros((len(x_edges) - 1, len(y_edges) - 1, counts.shape[1]))
    _add_gaussians(x, y, deviation, counts, x_edges, y_edges, cells)
    return cells


def _integrate(grid: Floats, deviation: float, x_edges: Floats, y_edges: Floats, cells: Floats) -> None:
    """Add the Gaussians at a grid's nodes to the cells. `grid` is by (x, y and layer)."""
    layers = cells.shape[2]
    rows = grid.shape[1] // layers
    northward = list(_node_shares(y_edges, deviation, rows))
    for xs, x_nodes, x_shares in _node_shares(x_edges, deviation, len(grid)):
        across = (x_shares @ grid[x_nodes]).reshape(-1, rows, layers)
        for ys, y_nodes, y_shares in northward:
            if (
                layers == 1
            ):  # one product of matrices, where the other form takes one with a vector for each x
                cells[xs, ys, 0] += across[:, y_nodes, 0] @ y_shares.T
            else:
                cells[xs, ys] += y_shares @ across[:, y_nodes]


def _node_shares(edges: Floats, deviation: float, nodes: int) -> Iterator[tuple[slice, slice, Floats]]:
    """Runs of cells, the nodes that reach each run, and the share of each node's Gaussian in each cell.

    The spline has already spread a third of a spacing².
    """
    places = edges[0] + deviation * (_SPACING * (np.arange(nodes) - 2) - _REACH)
    for low in range(0, len(edges) - 1, _RUN):
        run = edges[low : low + _RUN + 1]
        near = slice(*np.searchsorted(places, (run[0] - _TAIL * deviation, run[-1] + _TAIL * deviation)))
        scores = (run[:, None] - places[near]) / (deviation * math.sqrt(1 - _SPACING**2 / 3))
        yield slice(low, low + _RUN), near, np.diff(ndtr(scores), axis=0)


@vector_kernel
def _cell_shares(centre: float, deviation: float, edges: Floats, shares: Floats) -> tuple[int, int]:
    """Fill in a Gaussian's share of the cells that it reaches, and return their range."""
    size = edges[1] - edges[0]
    low = int(max((centre - _REACH * deviation - edges[0]) / size, 0.0))
    high = int(min((centre + _REACH * deviation - edges[0]) / size + 1, len(edges) - 1.0))
    if low < high:
        scale = 1 / (deviation * math.sqrt(2))
        before = math.erf((edges[low] - centre) * scale)
        for i in range(low, high):
            after = math.erf((edges[i + 1] - centre) * scale)
            shares[i], before = (after - before) / 2, after
    return low, high


@vector_kernel
def _add_gaussian(
    x: float,
    y: float,
    deviation: float,
    counts: Floats,
    x_edges: Floats,
    y_edges: Floats,
    scratch: Floats,
    cells: Floats,
) -> None:
    west, east = _cell_shares(x, deviation, x_edges, scratch[0])
    south, north = _cell_shares(y, deviation, y_edges, scratch[1])
    for i in range(west, east):
        for j in range(south, north):
            share = scratch[0, i] * scratch[1, j]
            for k in range(len(counts)):
                cells[np.uint64(i), np.uint64(j), k] += share * counts[k]


@vector_kernel
def _add_gaussians(
    x: Floats, y: Floats, deviation: Floats, counts: Floats, x_edges: Floats, y_edges: Floats, cells: Floats
) -> None:
    scratch = np.empty((2, max(len(x_edges), len(y_edges))))
    for i in range(len(x)):
        _add_gaussian(x[i], y[i], deviation[i], counts[i], x_edges, y_edges, scratch, cells)


@vector_kernel
def _gather(
    places: Floats, counts: Floats, on_map: Floats, in_depth: Floats, deviations: Floats, layout: Ints,
    x_edges: Floats, y_edges: Floats, grids: Floats, cells: Floats,
) -> None:  # fmt: skip
    bands, layers = in_depth.shape[1], in_depth.shape[2]
    by_band, by_layer, splines = np.empty((bands, layers)), np.empty(layers), np.empty((2, 4))
    scratch = np.empty((2, max(len(x_edges), len(y_edges))))
    for i in range(len(places)):
        x, y = places[i, 0], places[i, 1]
        outside = max(x_edges[0] - x, x - x_edges[-1], y_edges[0] - y, y - y_edges[-1])
        row, blend = np.uint64(places[i, 3]), places[i, 3] % 1
        for band in range(bands):
            for k in range(layers):
                low, high = in_depth[row, band, k], in_depth[row + np.uint64(1), band, k]
                by_band[band, k] = counts[i, band] * (low + blend * (high - low))
        row, blend = np.uint64(places[i, 2]), places[i, 2] % 1
        for level in range(len(deviations)):
            deviation = deviations[level]
            if outside >= _REACH * deviation:
                continue
            for k in range(layers):
                by_layer[k] = 0.0
            for band in range(bands):
                low, high = on_map[row, level, band], on_map[row + np.uint64(1), level, band]
                for k in range(layers):
                    by_layer[k] += (low + blend * (high - low)) * by_band[band, k]
            if layout[level, 0] == 0:
                _add_gaussian(x, y, deviation, by_layer, x_edges, y_edges, scratch, cells)
                continue
            u = ((x - x_edges[0]) / deviation + _REACH) / _SPACING + 1
            v = ((y - y_edges[0]) / deviation + _REACH) / _SPACING + 1
            for axis in range(2):
                t = (v if axis else u) % 1
                splines[axis, 0], splines[axis, 3] = (1 - t) ** 3 / 6, t**3 / 6
                splines[axis, 1] = 2 / 3 - t * t + t**3 / 2
                splines[axis, 2] = 2 / 3 - (1 - t) ** 2 + (1 - t) ** 3 / 2
            for a in range(4):
                for b in range(4):
                    node = np.uint64(layout[level, 2] + (int(u) + a) * layout[level, 1] + int(v) + b)
                    share = splines[0, a] * splines[1, b]
                    for k in range(layers):
                        grids[node, k] += share * by_layer[k]
