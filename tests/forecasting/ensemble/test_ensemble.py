import weakref
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import softmax

from quakecenter.errors import InputError, LimitError
from quakecenter.forecasting import ensemble_weights, make_model, mix_forecasts, multiply_forecasts
from quakecenter.forecasting.members import EarlierRounds, Members, Record
from quakecenter.monitoring.anomalies.combination import combine_rates
from quakecenter.seismology import FactorisedForecast, MagnitudeBins
from quakecenter.seismology.forecasts.forecast import terms_of
from tests.forecasting.cases import catalog_of, region_of, task_of

REGION, MAGNITUDES = region_of(), MagnitudeBins.from_threshold(4)


def member(seed, total=3.0, b=1.0):
    shares = np.random.default_rng(seed).dirichlet([2] * REGION.cells)
    return FactorisedForecast(REGION, MAGNITUDES, total, shares, MAGNITUDES.gutenberg_richter(b))


def test_weights_are_equal_without_evidence_and_follow_laplaces_rule_for_disjoint_members():
    np.testing.assert_allclose(ensemble_weights(np.empty((0, 3)), np.zeros(3)), 1 / 3, rtol=1e-15)
    rates = np.array([[1e-300, 0]] * 7 + [[0, 5.0]] + [[0, 0]])
    np.testing.assert_allclose(ensemble_weights(rates, np.array([4.0, 4.0])), [0.8, 0.2], rtol=1e-12)


@pytest.mark.parametrize("events", [0, 3, 400])
def test_weights_agree_with_a_general_optimiser(events):
    rng = np.random.default_rng(events)
    rates, expected = rng.lognormal(0, 2, (events, 4)), rng.uniform(0.5, 1.5, 4) * (events + 2)

    def loss(x):
        w = softmax(x)
        return w @ expected - np.log(rates @ w).sum() - np.log(w).sum()

    best = softmax(minimize(loss, np.zeros(4), method="BFGS", jac="3-point").x)
    np.testing.assert_allclose(ensemble_weights(rates, expected), best, rtol=1e-4)


def test_planted_weights_are_recovered():
    rng = np.random.default_rng(1)
    maps, planted = rng.dirichlet([0.3] * 200, 3), np.array([0.7, 0.3, 0.0])
    cells = rng.choice(200, 5000, p=planted @ maps)
    np.testing.assert_allclose(ensemble_weights(maps.T[cells], np.full(3, 5000.0)), planted, atol=0.02)


def test_weights_are_stationary_for_extreme_and_identical_members():
    rng = np.random.default_rng(2)
    for _ in range(100):
        members, events = rng.integers(1, 8), rng.integers(0, 300)
        rates = 10 ** rng.uniform(-30, 10, (events, members)) * (rng.random((events, members)) > 0.2)
        rates[:, 0] = rates[:, -1] = rates[:, 0] + 1e-40
        expected = 10 ** rng.uniform(-3, rng.choice([3, 19]), members)
        w = ensemble_weights(rates, expected)
        credit = 1 + (rates * w / (rates @ w)[:, None]).sum(axis=0)
        slope = credit - w * (expected - expected.min())
        np.testing.assert_allclose(slope, w * slope.sum(), atol=1e-6)


@pytest.mark.parametrize(("b", "factorised"), [(1.0, True), (0.8, False)])
def test_mix_is_the_weighted_sum_and_stays_factorised_where_it_can(b, factorised):
    first, second = member(1), member(2, 7.0, b)
    mix = mix_forecasts([first, second], [0.25, 0.75])
    assert isinstance(mix, FactorisedForecast) == factorised
    np.testing.assert_allclose(mix.dense().rates, 0.25 * first.dense().rates + 0.75 * second.dense().rates)


def test_product_is_ogatas_formula_factorised_or_dense():
    base, *members = member(0), member(1, 5.0, 0.8), member(2, 2.0, 1.1)
    product = multiply_forecasts(base, members)
    assert isinstance(product, FactorisedForecast)
    np.testing.assert_allclose(multiply_forecasts(base.dense(), members).rates, product.dense().rates)
    one = combine_rates(base.dense().rates[3, 5], [each.dense().rates[3, 5] for each in members])
    assert product.dense().rates[3, 5] == pytest.approx(one.combined)


def test_zeros_and_masks(notices):
    base, first, second = (member(seed).dense() for seed in range(3))
    row = np.arange(REGION.cells)[:, None] + np.zeros(len(MAGNITUDES))
    base, first = replace(base, rates=base.rates * (row != 0)), replace(first, rates=first.rates * (row > 1))
    second = replace(second, mask=row != 2)
    product = multiply_forecasts(base, [first, second]).rates
    assert not product[:2].any()
    np.testing.assert_allclose(product[2], first.rates[2])
    assert "rate of zero" in notices[0]
    assert multiply_forecasts(member(0, 0.0), [member(1), member(2)]).total == 0
    assert mix_forecasts([first, second], [0.5, 0.5]).mask is None
    assert np.array_equal(mix_forecasts([second, second], [0.5, 0.5]).mask, second.mask)
    with pytest.raises(LimitError, match="baseline far below"):
        multiply_forecasts(member(0, 1e-200), [member(1), member(2), member(3)])


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"members": []}, "members"),
        ({"members": "a, b,a"}, "a is named twice"),
        ({"members": ["a"], "method": "multiplicative"}, "needs a baseline"),
        ({"members": ["a"], "method": "additive", "baseline": "b"}, "takes no baseline"),
        ({"members": ["a"], "baseline": "a"}, "other than the baseline"),
    ],
)
def test_bad_parameters_are_refused(parameters, cause):
    with pytest.raises(InputError, match=cause):
        make_model("ensemble", parameters)


def test_past_the_dense_limit_only_members_with_one_b_can_be_added(monkeypatch):
    monkeypatch.setattr("quakecenter.seismology.forecasts.forecast.MAX_DENSE_BINS", REGION.cells)
    assert mix_forecasts([member(1), member(2, 5.0)], [0.5, 0.5]).total == pytest.approx(4)
    with pytest.raises(LimitError, match="give them the same b"):
        mix_forecasts([member(1), member(2, b=0.9)], [0.5, 0.5])


def test_sum_of_sums_has_a_term_for_each_b():
    members = [member(1), member(2, b=0.8), member(3), member(4, b=0.8), member(5).dense()]
    rates = [each.dense().rates for each in members]
    mix = mix_forecasts([mix_forecasts(members[:3], [1, 2, 3]), members[3]], [1, 4])
    assert len(terms_of(mix)) == 2
    np.testing.assert_allclose(mix.rates, np.tensordot([1, 2, 3, 4], rates[:4], 1), rtol=1e-14)
    mix = mix_forecasts([mix, members[4]], [1, 5])
    assert not terms_of(mix)
    np.testing.assert_allclose(mix.rates, np.tensordot([1, 2, 3, 4, 5], rates, 1), rtol=1e-14)


def test_product_of_members_of_both_kinds_is_the_same_in_any_blocks(monkeypatch):
    monkeypatch.setattr("quakecenter.seismology.forecasts.forecast._BINS_AT_ONCE", 7 * len(MAGNITUDES))
    base, first, second = member(0), member(1, 5.0, 0.8), member(2, 2.0, 1.1).dense()
    expected = first.dense().rates * second.rates / base.dense().rates
    np.testing.assert_allclose(multiply_forecasts(base, [first, second]).rates, expected, rtol=1e-13)


@pytest.mark.parametrize(
    "combine", [partial(mix_forecasts, weights=[1] * 8), partial(multiply_forecasts, member(0).dense())]
)
def test_members_are_held_one_at_a_time(combine):
    held, counts = weakref.WeakSet(), []

    def load(seed):
        counts.append(len(held))
        held.add(forecast := member(seed).dense())
        return forecast

    combine(map(load, range(8)))
    assert counts == [0] * 8


@pytest.mark.parametrize("weights", [[1], [1, 1, 1], [1, -1], [np.nan, 1]])
def test_each_member_needs_one_sound_weight(weights):
    with pytest.raises(InputError, match="one weight"):
        mix_forecasts([member(1), member(2)], weights)


def test_an_ensemble_runs_in_memory_and_fills_in_a_round_that_a_member_missed(notices):
    a, b = member(1), member(2, total=5.0)
    # Of three earlier rounds, b missed the second, and the catalog does not cover the third.
    earlier = EarlierRounds(
        np.array([True, True, False]), np.arange(3), np.array([4, 9, 2]), np.zeros(3, int)
    )

    def record(forecast, *present):
        totals = forecast.total * np.array(present)
        return Record(totals > 0, totals, lambda index, cells, bins: forecast.rates_at(cells, bins))

    records = {"a": record(a, 1, 1, 1), "b": record(b, 1, 0, 1)}
    members = Members({"a": lambda: a, "b": lambda: b}, {"c": "its job failed"}, earlier, records)
    model, task = make_model("ensemble", {"members": ["c", "b", "a"]}), task_of(catalog_of(1))
    issue = model.issue(replace(task, members=members))

    (first, second), (other, _) = (each.rates_at(earlier.cells[:2], earlier.bins[:2]) for each in (a, b))
    weights = ensemble_weights(np.array([[first, other], [second, second]]), np.array([6.0, 8.0]))
    assert issue.provenance == {
        "weights": pytest.approx({"a": weights[0], "b": weights[1]}),
        "learned_from": {"up_to_round": 3, "rounds": 2, "events": 2, "missed": {"b": 1}},
    }
    assert issue.forecast.total == pytest.approx(weights @ [3, 5])
    assert notices == ["warning: the member c is left out: its job failed"]
    assert model.forecast(replace(task, members=Members(members.forecasts))).total == pytest.approx(4)
