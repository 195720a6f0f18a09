"""A mesh's field at a fixed set of points, which Newton's method asks for hundreds of times."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.smooth.mesh import Mesh


class Evaluation:
    """B, the interpolation matrix, with the products of its columns laid out once."""

    def __init__(self, mesh: Mesh, points: Floats) -> None:
        self._matrix, self._nodes, size = mesh.interpolation(points), len(mesh), mesh.dimensions + 1
        corners = self._matrix.indices.reshape(-1, size).astype(np.int64)
        shares = self._matrix.data.reshape(-1, size)
        entries, places = np.unique(
            (corners[:, :, None] * len(mesh) + corners[:, None]).ravel(), return_inverse=True
        )
        self._rows, self._columns = np.divmod(entries, len(mesh))
        self._starts = np.searchsorted(self._rows, np.arange(len(mesh) + 1))
        products = (shares[:, :, None] * shares[:, None]).ravel()
        self._products = csc_array(
            (products, places, np.arange(len(points) + 1) * size**2), (len(entries), len(points))
        )
        self._transposed = self._matrix.T

    def at_points(self, values: Floats) -> Floats:
        """B values."""
        return np.asarray(self._matrix @ values)

    def to_nodes(self, values: Floats) -> Floats:
        """Bᵀ values."""
        return np.asarray(self._transposed @ values)

    def curvature(self, bends: Floats, scales: Floats | None = None) -> csr_array:
        """Bᵀ diag(bends) B, with each row and each column times its node's scale."""
        data = self._products @ bends
        if scales is not None:
            data *= scales[self._rows] * scales[self._columns]
        return csr_array((data, self._columns, self._starts), (self._nodes, self._nodes))
