"""How fast the descendants of an event multiply, by where it is."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.etas.parameters import EtasParameters, omori_share
from quakecenter.forecasting.hist_etas.fields import Fields, Kernels
from quakecenter.seismology.magnitudes.law import MagnitudeLaw

# A patch may be above critical while the whole is not, since offspring leave it. Held there for every
# generation they would run away, so the mean offspring within the window are capped.
_MOST_IN_WINDOW = 0.9
_STEPS = 32
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def local_ratios(parameters: EtasParameters, law: MagnitudeLaw, fields: Fields, days: float) -> Floats:
    """At each node, the branching ratio that gives the local offspring within `days`, under the mean p."""
    P, mesh, (excess, chances) = parameters, fields.triggering_mesh, law.quadrature()
    share = float(P.omori_share(0, days))
    kernels = Kernels.of(P, excess[:, None], fields.triggering, fields.pivot)
    at_nodes = chances @ kernels.kappa * omori_share(0, days, P.c, kernels.p) / share

    # Average over where a typical parent's offspring fall: a spiral through the quantiles of f.
    steps = np.arange(_STEPS)
    radii = P.distance_beyond(np.log((steps + 0.5) / _STEPS), np.array(fields.pivot))
    offsets = np.zeros((_STEPS, 1, mesh.dimensions))
    offsets[:, 0, :2] = radii[:, None] * np.column_stack(
        [np.cos(_GOLDEN_ANGLE * steps), np.sin(_GOLDEN_ANGLE * steps)]
    )
    capped = at_nodes.clip(max=max(_MOST_IN_WINDOW / share, P.branching_ratio(law)))
    reached = mesh.interpolation((mesh.nodes + offsets).reshape(-1, mesh.dimensions)) @ capped
    ratios: Floats = reached.reshape(_STEPS, -1).mean(axis=0)
    return ratios
