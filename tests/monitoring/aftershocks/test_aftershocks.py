"""Aftershock probabilities, against closed forms and plain simulation of synthetic sequences."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from quakecenter.errors import InputError
from quakecenter.monitoring.aftershocks.draws import draw_b_values
from quakecenter.monitoring.aftershocks.forecast import AftershockSettings, etas_aftershocks, reasenberg_jones
from quakecenter.monitoring.processes.etas_time import fit_etas_time
from quakecenter.monitoring.processes.omori import fit_omori
from quakecenter.monitoring.processes.series import EventSeries, Exposure
from quakecenter.monitoring.processes.simulation import gutenberg_richter, simulate_futures
from tests.monitoring.synthetic import continued, counts_of

MAINSHOCK = EventSeries(np.zeros(1), np.array([6.5]), 1e-6, 3.0, 3.0, synthetic=True)
ETAS = {"mu": 0.2, "K": 0.02, "c": 0.02, "alpha": 1.6, "p": 1.15}
KNOWN = AftershockSettings(b=1, max_magnitude=7, draws=20, events_per_draw=2000)


def future(parameters, history, start, end, seed=0, count=1, top=7.0):
    law, rng = gutenberg_richter(3.0, 1.0, top), np.random.default_rng(seed)
    given = {"reference_magnitude": 3.0} | parameters
    return simulate_futures(given, start, end, magnitudes=law, rng=rng, history=history, count=count)


def omori_series(seed):
    """With so steep an alpha, only the mainshock triggers."""
    parameters = ETAS | {"mu": 0, "K": 15, "alpha": 50, "reference_magnitude": 6.5}
    return continued(MAINSHOCK, future(parameters, MAINSHOCK, 1e-6, 3, seed, top=6.0))


@pytest.fixture(scope="module")
def series():
    return continued(MAINSHOCK, future(ETAS, MAINSHOCK, 1e-6, 3))


def test_reasenberg_jones_with_known_parameters_is_the_closed_form():
    fit = fit_omori(MAINSHOCK, fixed={"K": 10 ** (-1.67 + 3.5), "c": 0.05, "p": 1.0})
    result = reasenberg_jones(fit, [5.0], 7, AftershockSettings(b=1))
    expected = 10 ** (-1.67 + 6.5 - 5) * math.log(10.05 / 3.05)
    assert result.parameters["a"] == pytest.approx(-1.67)
    assert result.chances[0].expected == pytest.approx(expected, rel=1e-3)
    assert result.chances[0].probability == pytest.approx(1 - math.exp(-expected), rel=1e-3)


def test_reasenberg_jones_refuses_a_sequence_that_a_larger_event_has_taken_over():
    series = EventSeries(np.array([0, 2.9]), np.array([6.5, 7.3]), 1e-6, 3.0, 3.0)
    with pytest.raises(InputError, match=r"M 7\.3 followed the mainshock"):
        reasenberg_jones(fit_omori(series, fixed={"K": 50, "c": 0.05, "p": 1.0}), [5.0], 7, KNOWN)


def test_reasenberg_jones_matches_the_posterior_by_quadrature_and_holds_the_truth():
    events, p = omori_series(0), np.linspace(0.505, 2.005, 151)
    past, coming = (
        (low ** (1 - p) - high ** (1 - p)) / (p - 1) for low, high in ((0.02, 3.02), (3.02, 10.02))
    )
    weights = softmax(-p * np.log(events.target_days + 0.02).sum() - events.events * np.log(past))
    ratio, n = coming / past, events.events  # given p, K is Gamma(n) / past
    mean = n * weights @ ratio
    deviation = math.sqrt(n * (n + 1) * weights @ ratio**2 - mean**2)
    chance = reasenberg_jones(
        fit_omori(events, fixed={"c": 0.02}), [3.0], 7, AftershockSettings(b=1)
    ).chances[0]
    low, high = chance.expected_interval
    assert chance.expected == pytest.approx(mean, rel=0.08)
    assert high - low == pytest.approx(3.92 * deviation, rel=0.2)
    assert low < 15 * (3.02**-0.15 - 10.02**-0.15) / 0.15 < high


def test_draws_of_b_have_akis_error(series):
    b, draws = draw_b_values(series, 2000, np.random.default_rng(0))
    assert (draws.mean(), draws.std()) == pytest.approx((b, b / math.sqrt(series.events)), rel=0.06)


def test_etas_matches_plain_simulation_and_counts_later_generations(series):
    fit, plain = fit_etas_time(series, fixed=ETAS), future(ETAS, series, 3, 10, seed=1, count=20_000)
    chances = etas_aftershocks(fit, [3.0, 4.0, 5.0], 7, KNOWN).chances
    for chance in chances:
        counts = counts_of(plain, chance.magnitude)
        assert (chance.probability, chance.expected) == pytest.approx(
            (np.mean(counts > 0), counts.mean()), rel=0.06
        )
    assert chances[0].expected > 1.3 * fit.expected(3, 10)


def test_etas_without_triggering_is_poisson_even_for_a_rare_magnitude():
    fit = fit_etas_time(MAINSHOCK, fixed=ETAS | {"K": 1e-20, "mu": 1.0})
    chance = etas_aftershocks(fit, [8.5], 2, AftershockSettings(b=1, draws=20)).chances[0]
    assert chance.probability == pytest.approx(2 * (10**-5.5 - 10**-6.1), rel=0.03)


def test_new_event_raises_the_chance_with_no_new_fit_and_later_ones_do_not(series):
    fit = fit_etas_time(series, fixed=ETAS)
    more = replace(series, days=np.append(series.days, 3.9), magnitudes=np.append(series.magnitudes, 6.5))
    quiet, shaken, before = (
        etas_aftershocks(fit, [5.0], 1, KNOWN, series=events).chances[0]
        for events in (series.during(0, 4), more.during(0, 4), more)
    )
    assert shaken.probability > 3 * quiet.probability
    assert before == etas_aftershocks(fit, [5.0], 1, KNOWN).chances[0]


def test_gap_up_to_now_is_simulated_and_not_taken_for_quiet(series):
    fit = fit_etas_time(series, fixed=ETAS)
    blind = replace(series.during(0, 6), exposure=Exposure.with_gaps([3, 6]))
    plain = future(ETAS, series, 3, 7, seed=2, count=10_000)
    result = etas_aftershocks(fit, [3.0], 1, KNOWN, series=blind)
    assert result.chances[0].expected == pytest.approx(np.sum(plain.days >= 6) / 10_000, rel=0.08)
    assert "gaps" in result.warnings[0]


def test_supercritical_cascade_is_bounded_and_says_so():
    fit = fit_etas_time(MAINSHOCK, fixed=ETAS | {"K": 0.5, "alpha": 0.5})
    result = etas_aftershocks(fit, [4.0], 30, AftershockSettings(b=1, draws=20, events_per_draw=50))
    assert result.capped_share > 0.9
    assert "lower bounds" in result.warnings[0]
    assert json.loads(json.dumps(result.document(), allow_nan=False)) == result.document()


@pytest.mark.parametrize(
    ("magnitudes", "days", "cause"),
    [
        ([2.0], 1, "outside"),
        ([math.nan], 1, "outside"),
        ([], 1, "magnitudes"),
        ([4], 0, "window"),
        ([4], 1, "Give b"),
    ],
)
def test_bad_request_is_refused(magnitudes, days, cause):
    with pytest.raises(InputError, match=cause):
        etas_aftershocks(fit_etas_time(MAINSHOCK, fixed=ETAS), magnitudes, days)


def test_median_count_is_that_of_plain_simulation(series):
    fit = fit_etas_time(series, fixed=ETAS)
    chance = etas_aftershocks(fit, [3.0], 7, KNOWN).chances[0]
    plain = counts_of(future(ETAS, series, 3, 10, seed=5, count=2000))
    assert chance.median_count == pytest.approx(np.median(plain), abs=1)
    assert chance.median_count < chance.expected
