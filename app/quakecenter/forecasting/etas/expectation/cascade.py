"""From sources and their counts in each generation to the expected count in each cell."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.errors import LimitError
from quakecenter.feedback import notify
from quakecenter.forecasting.etas.expectation.cell_integrals import Sources, paint_mixtures
from quakecenter.forecasting.etas.expectation.delays import count_generations
from quakecenter.forecasting.etas.expectation.spreading import Spreads
from quakecenter.forecasting.etas.parameters import EtasParameters
from quakecenter.forecasting.etas.plane import Plane
from quakecenter.seismology import Region
from quakecenter.seismology.magnitudes.law import MagnitudeLaw
from quakecenter.seismology.regions.region import MAX_CELLS

_BAND_STARTS = np.array([0, 1, 2, 3, 5, 8, 13, 24, 50])
_MANY_DESCENDANTS = 3


class Cascade:
    """All that depends on the fit and the window's length alone, which a run of daily rounds shares."""

    def __init__(
        self,
        plane: Plane,
        parameters: EtasParameters,
        law: MagnitudeLaw,
        ratio: float,
        start: float,
        end: float,
    ) -> None:
        check_size(plane.region)
        self.plane, self.parameters, self.law = plane, parameters, law
        self._ratio, self._days, self._end = ratio, end - start, end
        self.generations = count_generations(parameters, ratio, start, end)
        weights = self.generations.of_background.clip(1e-300)
        band = np.searchsorted(_BAND_STARTS, np.arange(len(weights)), "right") - 1
        self._in_band = np.eye(band[-1] + 1)[band]
        self._band_shares = self._in_band * (weights / np.bincount(band, weights)[band])[:, None]
        self._spreads = Spreads(parameters, law, plane.layer_edges(), self._band_shares)

    def warn_if_explosive(self) -> None:
        if self.generations.bounded:
            notify(
                f"warning: with a branching ratio of {self._ratio:.3g} the cascade runs away within "
                "the window, so the forecast hit its bound and leaves out the later generations"
            )
        elif self.generations.descendants > _MANY_DESCENDANTS:
            notify(
                f"warning: an event has over {_MANY_DESCENDANTS} descendants within the window on average, so rare "
                "large cascades carry the forecast, and the count that comes will usually be far lower"
            )

    def _paint(self, sources: Sources) -> Floats:
        which, x = self.plane.with_copies(sources.x)
        copies = Sources(
            x, sources.y[which], sources.map_rows[which], sources.depth_rows[which], sources.counts[which]
        )
        return in_cells(paint_mixtures(copies, self._spreads, *self.plane.lattice_edges()), self.plane.region)


def check_size(region: Region) -> None:
    if region.width * region.height * region.layers > 2 * MAX_CELLS:
        raise LimitError(f"for ETAS, the box around a region is limited to {2 * MAX_CELLS:,} cells")


def in_cells(lattice: Floats, region: Region) -> Floats:
    """From counts by (x, y, layer) in the box around the region."""
    return lattice.reshape(-1, region.layers)[region.columns].ravel().clip(0)
