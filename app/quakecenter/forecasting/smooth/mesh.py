"""A Delaunay mesh in 2-D or 3-D, for fields that are linear between its nodes (Ogata 2015, section 4)."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array, csr_array
from scipy.spatial import Delaunay

from quakecenter.compute.arrays import Floats, frozen

# By dimension. Factorising fills in far faster in 3-D.
MAX_NODES = {2: 1500, 3: 800}
_FINEST = 2e-3  # of the box's longest side: points closer than this share a node
_FRAME_STEPS = {2: 8, 3: 4}  # along the box's longest side


@dataclass(frozen=True, eq=False)
class Mesh:
    """Build one with `around`. All axes are in one unit: scale depth first, if it is to count for more."""

    nodes: Floats  # a row for each
    box: Floats  # the lowest corner and the highest

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", frozen(self.nodes, np.float64))
        object.__setattr__(self, "box", frozen(self.box, np.float64))

    @classmethod
    def around(cls, points: Floats, low: ArrayLike, high: ArrayLike, max_nodes: int | None = None) -> Self:
        """Nodes at the points, or at the centres of `max_nodes` groups of them, and on a frame round the box.

        Any number of points will do, in any position. Those outside the box count as on its edge.
        """
        box = np.array([low, high], dtype=np.float64)
        finest = _FINEST * float(np.ptp(box, axis=0).max())
        inner = _group_centres(np.clip(points, *box), max_nodes or MAX_NODES[box.shape[1]], finest)
        # Rounded coordinates put many nodes on one circle or plane, where simplices have no volume.
        random = np.random.default_rng(0)
        inner = np.clip(inner + random.uniform(-0.25, 0.25, inner.shape) * finest, *box)
        return cls(np.vstack([inner, _frame(box, random)]), box)

    def arrays(self, prefix: str = "mesh") -> dict[str, Floats]:
        return {f"{prefix}_nodes": self.nodes, f"{prefix}_box": self.box}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], prefix: str = "mesh") -> Self:
        return cls(arrays[f"{prefix}_nodes"], arrays[f"{prefix}_box"])

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def dimensions(self) -> int:
        return int(self.nodes.shape[1])

    @cached_property
    def _triangulation(self) -> Delaunay:
        return Delaunay(self.nodes)

    def interpolation(self, points: Floats) -> csr_array:
        """The matrix that turns node values into values at the points. Outside the box, its edge's hold."""
        points, size = np.clip(points, *self.box), self.dimensions
        simplex = self._triangulation.find_simplex(points)
        affine = self._triangulation.transform[simplex]
        first = np.einsum("ijk,ik->ij", affine[:, :size], points - affine[:, size])
        shares = np.column_stack([first, 1 - first.sum(1)])
        corners = self._triangulation.simplices[simplex]
        starts = np.arange(len(points) + 1) * (size + 1)
        return csr_array((shares.ravel(), corners.ravel(), starts), shape=(len(points), len(self)))

    @cached_property
    def penalty(self) -> csc_array:
        """P, such that values · P values = ∫ |∇f|² over the mesh. It is 0 for a flat field alone."""
        corners = self._triangulation.simplices
        edges = self.nodes[corners[:, :-1]] - self.nodes[corners[:, -1:]]
        volumes = np.abs(np.linalg.det(edges)) / math.factorial(self.dimensions)
        solid = volumes > 1e-10 * np.abs(edges).max((1, 2)) ** self.dimensions
        corners, slopes = corners[solid], np.linalg.inv(edges[solid])
        slopes = np.concatenate([slopes, -slopes.sum(2, keepdims=True)], axis=2)
        blocks = np.einsum("s,ski,skj->sij", volumes[solid], slopes, slopes)
        rows, columns = np.broadcast_arrays(corners[:, :, None], corners[:, None, :])
        return csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(len(self), len(self)))


def _group_centres(points: Floats, most: int, finest: float) -> Floats:
    """Halve the group with the largest count x extent, again and again.

    Going by count alone, one aftershock sequence would take most of the nodes.
    """
    if not len(points):
        return points
    order = itertools.count()

    def entry(group: Floats) -> tuple[float, int, int, Floats]:
        extent = np.ptp(group, axis=0)
        axis = int(extent.argmax())
        return -len(group) * float(extent[axis]) if extent[axis] > finest else 0.0, next(order), axis, group

    groups = [entry(points)]
    while len(groups) < most and groups[0][0] < 0:
        *_, axis, group = heapq.heappop(groups)
        along = group[:, axis]
        lower = along < (along.min() + along.max()) / 2
        heapq.heappush(groups, entry(group[lower]))
        heapq.heappush(groups, entry(group[~lower]))
    return np.array([group.mean(0) for *_, group in groups])


def _frame(box: Floats, random: np.random.Generator) -> Floats:
    """A lattice on the box's faces, each node pushed out by its own amount, and the corners furthest."""
    sides = box[1] - box[0]
    steps = np.ceil(_FRAME_STEPS[len(sides)] * sides / sides.max()).astype(int)
    lattice = np.array(list(itertools.product(*(range(count + 1) for count in steps))))
    outward = (lattice == steps).astype(float) - (lattice == 0)
    on_face = outward.any(1)
    lattice, outward = lattice[on_face], outward[on_face]
    push = random.uniform(0.05, 0.15, lattice.shape) + 0.2 * outward.all(1, keepdims=True)
    slide = random.uniform(-0.2, 0.2, lattice.shape)
    places = lattice + np.where(outward, outward * push, slide)
    return np.asarray(box[0] + places * sides / steps)
