from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from quakecenter import evaluation
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import collect_notices
from quakecenter.forecasting import Etas, Past, Task
from quakecenter.forecasting.etas.plane import Plane
from quakecenter.seismology import Catalog, Coverage, MagnitudeBins, RegionDefinition, Window
from quakecenter.seismology.times import parse_time
from tests.forecasting.etas import oracles
from tests.forecasting.etas.cases import TRUE, box, fixed, simulated

CUTOFF = parse_time("2000-06-01")
TSURUOKA = {
    "A": 0.65581,
    "c": 0.014144,
    "alpha": 1.0928,
    "p": 1.1053,
    "D": 5.1183e-5,
    "q": 1.2912,
    "gamma": 1.5075,
}


def history(parents):
    days, longitude, latitude, depth, magnitude = np.array(parents, dtype=float).T
    return Catalog.from_arrays(
        time=np.datetime64("2000-06-01", "us") + np.rint(days * 86_400e6).astype("timedelta64[us]"),
        **{"longitude": longitude, "latitude": latitude, "depth_km": depth, "magnitude": magnitude},
        coverage=Coverage.of(Window("2000-01-01", CUTOFF)),
    )


def forecast(model, catalog, region, start=0, end=1, min_magnitude=3.0, fit=None):
    window = Window(CUTOFF + timedelta(days=start), CUTOFF + timedelta(days=end))
    return model.forecast(
        Task(catalog, CUTOFF, window, region, MagnitudeBins.from_threshold(min_magnitude), fit)
    )


def assert_agrees(ours, simulated_mean):
    """The total within 2%, and under 3% of the rate in the wrong cells."""
    assert ours.total == pytest.approx(simulated_mean.sum(), rel=0.02)
    misplaced = np.abs(ours.cell_shares - simulated_mean / simulated_mean.sum()).sum() / 2
    print(f"total off by {ours.total / simulated_mean.sum() - 1:+.2%}, misplaced {misplaced:.2%}")
    assert misplaced < 0.03


@pytest.mark.parametrize(
    ("layer_km", "parent", "start", "end", "changes"),
    [
        pytest.param(None, (-0.02, 140.03, 35.72, 20, 7.0), 0, 1, {}, id="a day"),
        pytest.param(10, (-0.02, 140.03, 35.72, 27, 7.0), 0, 1, {}, id="a day in 3-D"),
        pytest.param(10, (-1, 139.0, 35.7, 2, 7.0), 0, 90, {}, id="three months, on the edge"),
        pytest.param(
            None, (-0.5, 138.97, 34.99, 59, 7.5), 0, 365, {"mu": 0.01}, id="a year, outside a corner"
        ),
        pytest.param(10, (-0.5, 140.03, 35.72, 27, 7.0), 2, 4, {}, id="issued two days ahead"),
        pytest.param(
            10, (-0.01, 140.09, 35.72, 27, 6.0), 0, 7, {"D": 1e-5, "gamma": 0.3}, id="far inside one cell"
        ),
        pytest.param(None, (-0.1, 140.03, 35.72, 27, 7.0), 0, 1, TSURUOKA, id="supercritical"),
        pytest.param(10, (-150, 140.03, 35.72, 27, 3.0), 0, 30, {"mu": 5, "D": 5e-3}, id="background alone"),
    ],
)
def test_forecast_agrees_with_the_mean_of_a_plain_simulation(layer_km, parent, start, end, changes):
    region = box(layer_km)
    ours = forecast(fixed(**changes), history([parent]), region, start, end)
    runs = int(min(1.5e6 / ours.total, 600_000))
    assert_agrees(ours, oracles.mean_counts(region, TRUE | changes, 3.0, 1.0, [parent], start, end, runs))


def test_declustered_background_and_many_parents_agree_with_a_plain_simulation():
    region, model = box(10), fixed(background="declustered", mu=1, floor=0)
    catalog = simulated(10).between(None, CUTOFF)
    fit, rng = model.fit(Past(catalog, CUTOFF, region)), np.random.default_rng(5)
    sources, squeeze = fit.arrays, Plane.of(region).squeeze

    def place(count):
        i = rng.choice(len(catalog), count, p=sources["weight"] / sources["weight"].sum())
        east, north = rng.normal(0, sources["deviation"][i], (2, count))
        share = catalog.depth_km[i] / 60
        depth = 60 * rng.beta(80 * share + 1, 80 * (1 - share) + 1)
        return np.column_stack([catalog.longitude[i] + east / squeeze, catalog.latitude[i] + north, depth])

    parents = np.column_stack(
        [catalog.days_since(CUTOFF), catalog.longitude, catalog.latitude, catalog.depth_km, catalog.magnitude]
    )
    background = place, fit.by_event["background_probability"].sum() / fit.period.duration_days
    mean = oracles.mean_counts(region, TRUE, 3.0, 1.0, parents, 0, 30, 60_000, background=background)
    assert_agrees(forecast(model, catalog, region, 0, 30, fit=fit), mean)


def test_direct_offspring_are_integrated_over_each_cell_and_layer():
    region, parent = box(10), (-1, 140.099, 35.72, 27, 6.0)
    ours = forecast(fixed(mu=0, A=1e-6), history([parent]), region).cell_rates
    x, y, squeeze = oracles.flat_map(region, parent[1], parent[2])
    number = 1e-6 * np.exp(1.1 * 3) * (101**-0.25 - 201**-0.25)
    layers = np.diff(stats.beta.cdf(np.linspace(0, 1, 7), 80 * 0.45 + 1, 80 * 0.55 + 1))
    for longitude, latitude in [(140.0, 35.7), (140.1, 35.7), (140.2, 35.9), (139.0, 35.0)]:
        west, south, _ = oracles.flat_map(region, longitude, latitude)
        share = oracles.share_in_rectangle(
            x, y, 2e-4 * np.exp(0.9 * 3), 1.8, west, south, west + 0.1 * squeeze, south + 0.1
        )
        first = region.locate([longitude], [latitude], [0])[0]
        np.testing.assert_allclose(ours[first + 1 : first + 5], (number * share * layers)[1:5], rtol=0.01)


def test_without_triggering_mu_is_the_daily_count_and_b_scales_it():
    ours = forecast(fixed(A=0), history([(-1, 140, 35.7, 9, 7)]), box(10), 0, 10, min_magnitude=4.0)
    np.testing.assert_allclose(ours.cell_rates, 0.4 * 10 * 0.1 / box(10).cells)


def test_runaway_cascade_is_bounded_and_says_so():
    with collect_notices() as notices:
        ours = forecast(fixed(A=50, alpha=3), history([(-1, 140, 35.7, 9, 5)]), box(10), 0, 1000)
    assert np.isfinite(ours.total)
    assert "hit its bound" in notices[-1]


def test_simulations_pass_the_spatial_test_of_their_forecast_on_average():
    region, catalog = box(10), history([(-0.02, 140.03, 35.72, 27, 7.0)])
    window, model = Window(CUTOFF, CUTOFF + timedelta(days=5)), fixed(alpha=0.8, A=0.4)
    fit = model.fit(Past(catalog, CUTOFF, region))
    drawn = [
        model.simulate(region, window, seed=seed, history=catalog, fit=fit).catalog for seed in range(1500)
    ]
    ours = forecast(model, catalog, region, 0, 5)
    targets = evaluation.select_targets(
        Catalog.concatenate(drawn, Coverage()), region, ours.magnitudes, window
    )
    assert len(targets) / 1500 == pytest.approx(ours.total, rel=0.03)
    counts = np.bincount(targets.cells, minlength=region.cells) / len(targets)
    busiest = np.argsort(ours.cell_shares)[-8:]
    np.testing.assert_allclose(counts[busiest], ours.cell_shares[busiest], atol=0.012)
    assert evaluation.magnitude_test(ours, targets, simulations=500).passed


def test_simulation_is_seeded_labelled_and_bounded():
    window = Window("2000-01-01", "2001-01-01")
    one, same, other = (fixed().simulate(box(), window, seed=seed) for seed in (1, 1, 2))
    assert one.catalog.synthetic
    assert np.array_equal(one.catalog.time, same.catalog.time)
    assert not np.array_equal(one.catalog.time[:9], other.catalog.time[:9])
    beta = np.log(10)
    assert (one.branching_ratio, one.bound_hit) == (
        pytest.approx(0.3 * beta / (beta - 1.1) * np.exp(-0.055), rel=1e-3),
        False,
    )

    runaway = fixed(A=1e6, alpha=5).simulate(box(), window, max_events=5000)
    assert (runaway.bound_hit, len(runaway.catalog) <= 5000) == (True, True)
    with pytest.raises(LimitError, match="background alone"):
        fixed(mu=1e7).simulate(box(), window)
    with pytest.raises(InputError, match="needs mu, b"):
        Etas(preset="tsuruoka").simulate(box(), window)


def test_forecast_wraps_around_the_globe():
    region = RegionDefinition(longitude=(-180, 180), latitude=(-30, -10), cell_degrees=1).build()
    at_cut, elsewhere = (
        forecast(fixed(mu=0), history([(-0.1, x, -20.5, 9, 8)]), region) for x in (179.9, 0.9)
    )
    np.testing.assert_allclose(at_cut.total, elsewhere.total, rtol=1e-3)
    east = region.locate([-179.5, 1.5], [-20.5] * 2, [9] * 2)
    assert at_cut.cell_rates[east[0]] == pytest.approx(elsewhere.cell_rates[east[1]], rel=1e-3)


def test_one_small_cell_gets_its_share_of_a_distant_parent():
    region = RegionDefinition(longitude=(140, 140.05), latitude=(35, 35.05), cell_degrees=0.05).build()
    ours = forecast(fixed(mu=0, A=1e-7, q=1.3), history([(-1, 140, 40, 9, 9)]), region).total
    x, y, squeeze = oracles.flat_map(region, 140, 40)
    share = oracles.share_in_rectangle(
        x, y, 2e-4 * np.exp(5.4), 1.3, -0.025 * squeeze, -0.025, 0.025 * squeeze, 0.025
    )
    assert ours == pytest.approx(1e-7 * np.exp(6.6) * (101**-0.25 - 201**-0.25) * share, rel=0.01)


def test_forecast_that_rare_cascades_carry_says_so():
    with collect_notices() as notices:
        forecast(fixed(A=0.65), history([(-1, 140, 35.7, 9, 5)]), box(), 0, 3)
    assert "rare large cascades" in notices[-1]
