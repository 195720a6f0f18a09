import math

import numpy as np
import pytest
from scipy import stats

from quakecenter.errors import InputError
from quakecenter.evaluation import EventRates, compare_rates, pool_rounds
from quakecenter.evaluation.league.block_bootstrap import block_length
from tests.evaluation.cases import strict_document


def rounds_of(log_ratios, excess=0.0):
    """A model and a reference from each round's log ratios, and the model's excess of expected events."""
    model = [EventRates(np.array(ratios, float) - 5, 1 + excess) for ratios in log_ratios]
    return model, [EventRates(np.full(len(ratios), -5.0), 1) for ratios in log_ratios]


def independent(rng, rounds):
    """Three events a round, with a true gain of 0.5 - 0.3 / 3."""
    return rounds_of([rng.normal(0.5, 1, n) for n in rng.poisson(3, rounds)], excess=0.3), 0.4


def clustered(rng, days):
    """Sequences of ten events on average, over a few days, that share most of a gain of 0.5."""
    sizes = rng.geometric(0.1, rng.poisson(days / 10))
    day = np.repeat(rng.uniform(0, days, len(sizes)), sizes) + rng.exponential(3, sizes.sum())
    ratios = np.repeat(rng.normal(0.5, 1, len(sizes)), sizes) + rng.normal(0, 0.3, sizes.sum())
    day = day.astype(int) % days
    return rounds_of(np.split(ratios[np.argsort(day)], np.cumsum(np.bincount(day, minlength=days))[:-1])), 0.5


def coverage(draw, rounds, round_days, trials):
    """How often the bootstrap's and the T-test's intervals hold the true gain."""
    rng, held = np.random.default_rng(1), []
    for seed in range(trials):
        pair, truth = draw(rng, rounds)
        pooled = pool_rounds(*pair, round_days=round_days, seed=seed)
        held.append([low <= truth <= high for low, high in (pooled.interval, pooled.t_interval)])
    return np.mean(held, axis=0)


def test_interval_covers_the_true_gain_of_independent_events_with_the_fewest_blocks():
    assert 0.92 <= coverage(independent, 40, 91, trials=500)[0] <= 0.98


def test_interval_covers_the_true_gain_of_clustered_events_where_the_t_interval_does_not():
    bootstrap, t_test = coverage(clustered, 360, 1, trials=300)
    assert 0.90 <= bootstrap <= 0.98
    assert t_test < 0.5


def test_interval_matches_a_bootstrap_written_out_round_by_round():
    rng = np.random.default_rng(2)
    (model, reference), _ = clustered(rng, 400)  # 13 blocks of 30 and a third of one
    scores = np.array([(a.log_rates - b.log_rates).sum() for a, b in zip(model, reference, strict=True)])
    events = np.array([len(a.log_rates) for a in model])
    picks = (rng.integers(400, size=(10_000, 14, 1)) + np.arange(30)).reshape(10_000, -1)[:, :400] % 400
    tail = stats.norm.cdf(stats.t.ppf(0.025, 12) * math.sqrt(13 / 12))
    low, high = np.quantile(scores[picks].sum(1) / events[picks].sum(1), [tail, 1 - tail])
    interval = pool_rounds(model, reference, round_days=1, seed=0).interval
    assert interval == pytest.approx((low, high), abs=0.04 * (high - low))


def test_gain_pools_events_and_the_expected_counts_of_empty_rounds():
    model, reference = rounds_of([[3], [], [0, 1, 0]], excess=0.5)
    pooled = pool_rounds(model, reference, round_days=91, seed=0)
    assert (pooled.information_gain, pooled.events, pooled.rounds) == ((4 - 1.5) / 4, 4, 3)
    as_one = compare_rates(EventRates([3, 0, 1, 0], 4.5), EventRates([0, 0, 0, 0], 3))
    assert pooled.t_interval == pytest.approx(as_one.interval)


@pytest.mark.parametrize(
    ("rounds", "days", "length"),
    [(1, 91, 1), (27, 91, 3), (28, 91, 4), (3650, 1, 30), (27_001, 1, 31), (100, 7, 5), (9, 1 / 24, 720)],
)
def test_block_is_the_longer_of_30_days_and_the_cube_root(rounds, days, length):
    assert block_length(rounds, days) == length


def test_block_length_is_exact_on_perfect_cubes():
    for root in range(1, 300):
        assert (block_length(root**3, 365), block_length(root**3 + 1, 365)) == (root, root + 1)


@pytest.mark.parametrize(("enough", "days"), [(300, 1), (40, 91)])
def test_interval_needs_ten_blocks(enough, days):
    (model, reference), _ = independent(np.random.default_rng(3), enough)
    assert "reason" not in strict_document(pool_rounds(model, reference, round_days=days, seed=0))
    short = strict_document(pool_rounds(model[1:], reference[1:], round_days=days, seed=0))
    assert short["interval"] is None
    assert "too few rounds" in short["reason"]


def test_events_in_one_burst_give_no_interval_rather_than_a_narrow_one():
    pooled = pool_rounds(*rounds_of([[1, 2, 3]] + [[]] * 364), round_days=1, seed=0)
    assert (pooled.information_gain, pooled.interval) == (2, None)
    assert "resamples have none" in pooled.reason


def test_seed_and_not_the_thread_count_sets_the_interval(monkeypatch):
    pair, _ = independent(np.random.default_rng(4), 60)
    results = []
    for threads, seed in (("1", 1), ("3", 1), ("3", 2)):
        monkeypatch.setenv("QUAKECENTER_THREADS", threads)
        results.append(pool_rounds(*pair, round_days=91, seed=seed))
    assert results[0] == results[1] != results[2]


def test_reference_gains_nothing_over_itself():
    (_, reference), _ = independent(np.random.default_rng(5), 60)
    document = strict_document(pool_rounds(reference, reference, round_days=91, seed=0))
    assert (document["information_gain"], document["interval"]) == (0, [0, 0])


@pytest.mark.parametrize(
    ("pair", "gain"),
    [
        (([], []), math.nan),
        (rounds_of([[]] * 50), math.nan),
        (rounds_of([[1]] * 49 + [[-math.inf]]), -math.inf),
        (rounds_of([[1]] * 49 + [[-math.inf]])[::-1], math.inf),
    ],
)
def test_gain_that_is_not_finite_is_null_with_a_reason(pair, gain):
    pooled = pool_rounds(*pair, round_days=91, seed=0)
    np.testing.assert_equal(pooled.information_gain, gain)
    document = strict_document(pooled)
    assert document["information_gain"] is document["interval"] is document["t_interval"] is None


@pytest.mark.parametrize("excess", [1e100, 1e306, 1.7e308])
def test_absurd_expected_counts_lose_and_stay_valid_json(excess):
    pooled = pool_rounds(*rounds_of([[1, 2]] * 50, excess), round_days=91, seed=0)
    assert pooled.information_gain <= -excess / 3
    assert strict_document(pooled)["events"] == 100


def test_rounds_that_do_not_line_up_are_refused():
    model, reference = rounds_of([[1], [1, 2]])
    with pytest.raises(InputError, match="2 rounds and the reference 1"):
        pool_rounds(model, reference[:1], round_days=1, seed=0)
    with pytest.raises(InputError, match="in round 1 of those pooled"):
        pool_rounds(model, reference[::-1], round_days=1, seed=0)
    with pytest.raises(InputError, match="round_days is 0"):
        pool_rounds(model, reference, round_days=0, seed=0)
