"""A fit's fields, cell by cell."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.forecasting.etas.history import parameters_of
from quakecenter.forecasting.etas.plane import Plane
from quakecenter.forecasting.fit import Fit
from quakecenter.forecasting.hist_etas.fields import Fields, Kernels, without_outline
from quakecenter.forecasting.hist_etas.quadrature import Quadrature, cell_boxes, quadrature_of
from quakecenter.seismology import Region


def daily_background(fields: Fields, quadrature: Quadrature) -> Floats:
    """Events a day in each box."""
    logs = fields.background_mesh.interpolation(quadrature.points) @ fields.log_background
    rates: Floats = quadrature.volumes * np.exp(logs)
    return rates


def background_rates(fit: Fit, region: Region) -> Floats:
    fields = Fields.from_arrays(fit.arrays)
    quadrature = quadrature_of(Plane.of(without_outline(region)), fields.background_mesh)
    return np.asarray(np.bincount(quadrature.cells, daily_background(fields, quadrature)), dtype=np.float64)


def fitted_maps(fit: Fit, region: Region) -> dict[str, Floats]:
    """The background in events a day, the productivity as a multiple of its mean level, and alpha, p and q."""
    fields, parameters = Fields.from_arrays(fit.arrays), parameters_of(fit)
    middles = cell_boxes(Plane.of(without_outline(region)))[0]
    local = fields.triggering_mesh.interpolation(middles) @ fields.triggering
    kernels = Kernels.of(parameters, np.zeros(len(local)), local, fields.pivot)
    return {
        "background": background_rates(fit, region),
        "productivity": np.exp(local[:, 0]),
        "alpha": parameters.alpha + local[:, 1],
        "p": kernels.p,
        "q": kernels.q,
    }
