from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices
from quakecenter.figures import influence_report, periodic_report
from quakecenter.monitoring.influence import InfluenceSettings, event_influence, signal_influence
from quakecenter.monitoring.periodic import PeriodicSettings, fit_periodic
from quakecenter.monitoring.response import Drive, Response
from quakecenter.monitoring.schuster import schuster_period_test, schuster_test
from quakecenter.monitoring.series import EventSeries, Exposure
from tests.monitoring.planted import DAYS, clustered, seasonal_days, wandering_signal
from tests.support.commands import quakecenter

QUICK = {"max_trend_order": 0, "max_order": 1}


@pytest.fixture(autouse=True)
def notices():
    with collect_notices() as found:
        yield found


def plain_series(days):
    return EventSeries(np.sort(days), np.full(len(days), 3.0), 0.0, DAYS, 3.0)


@pytest.mark.parametrize("level", [None, 30.0])
def test_the_response_is_the_sum_over_sources_with_its_integral_and_derivatives(level):
    rng = np.random.default_rng(0)
    sources, sizes, days = np.sort(rng.uniform(0, 50, 40)), rng.uniform(-1, 1, 40), np.linspace(-3, 60, 25)
    term, values = Response((), Drive(sources, sizes, level)), np.array([1.5, 0.2, 0.5, 0.1])
    law, lags = gamma.cdf if level else gamma.pdf, days[:, None] - sources
    direct = sum(a * (law(lags, k, scale=1.5) @ sizes + (level or 0)) for k, a in enumerate(values[1:], 1))
    assert term.rate(values, days)[0] == pytest.approx(direct)
    rise = term.integral(values, days + 1e-5)[0] - term.integral(values, days - 1e-5)[0]
    assert rise / 2e-5 == pytest.approx(direct, abs=1e-6)
    for curve in (term.rate, term.integral):
        slopes = [(curve(values + h, days)[0] - curve(values - h, days)[0]) / 2e-5 for h in 1e-5 * np.eye(4)]
        assert curve(values, days)[1] == pytest.approx(np.array(slopes), abs=1e-5)


def test_a_planted_influence_is_measured_and_has_one_direction():
    rng = np.random.default_rng(0)
    source = clustered(rng)
    parents = source.days[rng.random(len(source.days)) < 0.4]
    output = clustered(rng, parents + rng.exponential(2, len(parents)))
    document = event_influence(output, source, InfluenceSettings(**QUICK)).document()
    assert (document["forward"]["found"], document["reverse"]["found"]) == (True, False)
    response, fit = document["forward"]["response"], document["forward"]["fit"]
    assert abs(response["total"] - 0.4) < 3 * response["total_error"] < 0.4
    assert abs(fit["parameters"]["tau_days"] - 2) < 3 * fit["standard_errors"]["tau_days"]
    assert influence_report.report(document).sections[0].blocks[0].startswith("Found")


def test_clustering_passes_for_neither_an_influence_nor_a_cycle():
    alarms = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        one, other = clustered(rng, mu=0.03), clustered(rng, mu=0.03)
        both = event_influence(one, other, InfluenceSettings(**QUICK))
        alarms += [
            both.forward.search,
            both.reverse.search,
            fit_periodic(one, 100, PeriodicSettings(**QUICK)).search,
        ]
    assert sum(search.found for search in alarms) <= 1


def test_a_signal_is_measured_only_where_it_has_samples():
    rng = np.random.default_rng(0)
    days, values = wandering_signal(rng)
    born = np.repeat(days, rng.poisson(0.05 * (values - values.min())))
    output = clustered(rng, born + rng.random(len(born)) + rng.exponential(2, len(born)))
    kept = (days < 500) | (days >= 700)
    settings = InfluenceSettings(**QUICK, sense="low", threshold=3)
    document = signal_influence(output, days[kept], -values[kept], settings).document()
    forward = document["forward"]
    assert forward["found"]
    assert forward["fit"]["gaps"] == [[500, 700]]
    assert abs(forward["response"]["total"] - 0.05) < 3 * forward["response"]["total_error"]
    assert not document["reverse"]["found"]


def test_a_series_is_not_its_own_input_and_few_events_are_refused():
    series = clustered(np.random.default_rng(0))
    with pytest.raises(InputError, match="no events of its own"):
        event_influence(series, series)
    with pytest.raises(InputError, match="too few events"):
        fit_periodic(plain_series(np.arange(10.0)), 100)
    with pytest.raises(InputError, match="3 cycles"):
        fit_periodic(series, 1000)


def test_a_planted_cycle_is_measured():
    rng = np.random.default_rng(0)
    document = fit_periodic(
        clustered(rng, seasonal_days(rng, 0.08, 100)), 100, PeriodicSettings(**QUICK)
    ).document()
    for name, truth in (("cos_1", 0), ("sin_1", 0.08)):
        assert (
            abs(document["fit"]["parameters"][name] - truth)
            < 3 * document["fit"]["standard_errors"][name]
            < 0.08
        )
    assert periodic_report.report(document).sections[0].blocks[0].startswith("Found")


def test_the_rate_stays_positive_where_half_of_each_cycle_is_empty():
    days = np.random.default_rng(0).uniform(0, DAYS, 600)
    fit = fit_periodic(
        plain_series(days[days % 100 < 50]), 100, PeriodicSettings(clustering=False)
    ).search.fit
    grid = np.linspace(0, DAYS, 20_001)
    assert fit.surface.intensity.sum_of_rates(fit.values, grid)[0].min() > 0
    assert fit.converged
    assert fit.expected(0, DAYS) == pytest.approx(fit.events, rel=0.01)


def test_aic_finds_a_trend():
    days = DAYS * np.sqrt(np.random.default_rng(0).random(500))  # a rate that rises from 0 to 0.5
    document = fit_periodic(plain_series(days), 100, PeriodicSettings(clustering=False)).document()
    assert document["trend_order"] >= 1
    assert document["trend"]["rate"][::50] == pytest.approx([0, 0.25, 0.5], abs=0.13)  # 3 errors


def test_schuster_keeps_its_level_despite_a_gap_and_a_broken_cycle():
    rng, gap = np.random.default_rng(0), Exposure.with_gaps([700, 850])
    tests = [
        schuster_period_test(replace(plain_series(rng.uniform(0, DAYS, 500)), exposure=gap), 300)
        for _ in range(400)
    ]
    assert 0.025 < np.mean([test.p_value < 0.05 for test in tests]) < 0.08
    planted = schuster_period_test(plain_series(seasonal_days(rng, 0.1, 100)), 100).document()
    assert planted["p_value"] < 1e-6
    assert planted["peak_phase_degrees"] == pytest.approx(90, abs=20)
    with pytest.raises(InputError, match="too few"):
        schuster_test(np.zeros(3))


def test_schuster_on_given_phases_warns_of_clustering(tmp_path):
    (tmp_path / "phases.txt").write_text("0\n" * 6 + "-270\n" * 8)  # a walk of 6 by 8 ends 10 away
    outcome = quakecenter("monitor", "schuster", "--phases", tmp_path / "phases.txt", "--json")
    assert outcome.json()["p_value"] == pytest.approx(np.exp(-100 / 14))
    assert "clustered" in outcome.err
