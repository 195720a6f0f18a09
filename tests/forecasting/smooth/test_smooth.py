"""The Delaunay mesh and the ABIC smoother, against exact and dense answers."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.stats import multivariate_normal

from quakecenter.compute.pool import serial_blas
from quakecenter.forecasting.smooth.abic import FLAT, Expansion, choose_weight, smooth
from quakecenter.forecasting.smooth.mesh import Mesh

SIDES = np.array([270.0, 280.0, 100.0])


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    with serial_blas():
        yield


def scatter(count, dimensions, seed=0):
    return np.random.default_rng(seed).random((count, dimensions)) * SIDES[:dimensions]


def mesh_of(points, max_nodes=None):
    return Mesh.around(points, np.zeros(points.shape[1]), SIDES[: points.shape[1]], max_nodes)


def gaussian(interpolation, observed):
    def log_likelihood(values):
        residuals = observed - interpolation @ values
        value = -(residuals @ residuals + len(observed) * np.log(2 * np.pi)) / 2
        return Expansion.at_points(interpolation, value, residuals, np.ones(len(observed)))

    return log_likelihood


AWKWARD = {
    "none": lambda points: points[:0],
    "one": lambda points: points[:1],
    "duplicates": lambda points: np.repeat(points[:2], 40, axis=0),
    "collinear": lambda points: points[:, :1] / 3 * np.ones(points.shape[1]),
    "rounded": lambda points: np.round(points / 50) * 50,
    "one depth": lambda points: np.column_stack([points[:, :-1], np.zeros(len(points))]),
    "outside": lambda points: points * 3 - 200,
}


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("kind", AWKWARD)
def test_any_points_give_a_mesh_that_holds_a_plane_exactly(kind, dimensions):
    mesh = mesh_of(AWKWARD[kind](scatter(80, dimensions)))
    slope = np.array([0.3, -0.2, 0.5])[:dimensions]
    values = mesh.nodes @ slope + 7
    places = np.vstack([scatter(200, dimensions, seed=1), mesh.box])
    assert mesh.interpolation(places) @ values == pytest.approx(places @ slope + 7)
    assert values @ mesh.penalty @ values == pytest.approx(slope @ slope * ConvexHull(mesh.nodes).volume)
    spectrum = np.linalg.eigvalsh(mesh.penalty.toarray())
    assert abs(spectrum[0]) < 1e-12 * spectrum[-1] < 1e-5 * spectrum[1]


def test_nodes_are_capped_and_a_stored_mesh_is_the_same():
    points = scatter(2000, 3)
    mesh = mesh_of(points, 100)
    assert len(mesh) == 100 + len(mesh_of(points[:0]))
    stored = Mesh.from_arrays(mesh.arrays())
    assert (stored.interpolation(points) != mesh.interpolation(points)).nnz == 0


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("weight", [0.01, 3.0, FLAT])
def test_abic_and_errors_are_those_of_the_exact_gaussian_model(dimensions, weight):
    points = scatter(60, dimensions)
    observed = np.sin(points[:, 0] / 50) + np.random.default_rng(2).normal(size=60)
    mesh = mesh_of(points, 30)
    interpolation = mesh.interpolation(points)
    result = smooth(mesh, gaussian(interpolation, observed), weight, 0.0)

    # Kriging, with a level so uncertain that its prior is flat.
    vague, dense = 1e6, interpolation.toarray()
    relief = (
        0 if weight == FLAT else dense @ np.linalg.pinv(2 * weight * mesh.penalty.toarray(), 1e-11) @ dense.T
    )
    prior = relief + np.full((60, 60), vague)
    evidence = multivariate_normal(cov=prior + np.eye(60)).logpdf(observed) + np.log(2 * np.pi * vague) / 2
    gain = np.linalg.solve(prior + np.eye(60), prior)
    assert result.abic == pytest.approx(-2 * evidence + (0 if weight == FLAT else 2), abs=1e-3)
    assert interpolation @ result.values == pytest.approx(gain @ observed, abs=1e-4)
    assert result.standard_errors(interpolation) == pytest.approx(np.sqrt(gain.diagonal()), rel=1e-3)


def test_the_search_finds_the_least_abic_from_any_start():
    points = scatter(300, 2)
    mesh = mesh_of(points, 60)
    noise = np.random.default_rng(3).normal(size=300)
    wavy = gaussian(mesh.interpolation(points), 2 * np.sin(points[:, 0] / 40) + noise)
    least = min(smooth(mesh, wavy, weight, 0.0).abic for weight in np.geomspace(0.01, 10, 25))
    for near in (FLAT, 1e-3, 5.0):
        assert choose_weight(mesh, wavy, 0.0, near).abic < least + 0.3
    assert choose_weight(mesh, gaussian(mesh.interpolation(points), noise), 0.0).is_flat


def test_the_search_ends_at_the_last_weight_whose_field_is_usable():
    points = scatter(300, 2)
    mesh = mesh_of(points, 60)
    wavy = gaussian(mesh.interpolation(points), 2 * np.sin(points[:, 0] / 40))
    best = choose_weight(mesh, wavy, 0.0, usable=lambda values: np.ptp(values) < 2)
    assert np.ptp(best.values) < 2 < np.ptp(smooth(mesh, wavy, best.weight / 4, 0.0).values)
    assert choose_weight(mesh, wavy, 0.0, usable=lambda _: False).is_flat
