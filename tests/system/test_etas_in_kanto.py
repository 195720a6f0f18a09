from benchmarks.forecasting.etas_in_kanto import run_year
from tests.support.shared import shared_file


def test_etas_beats_ri_over_the_days_around_the_tohoku_earthquake():
    """The benchmark runs the whole year, which a bootstrap interval needs."""
    days = {"start": "2011-03-09T00:00:00+09:00", "rounds": 12}
    best = run_year(2011, shared_file("data/jma-felt-1919-2015.csv"), **days)["leaderboard"][0]
    assert (best["model"], best["rounds"], best["missed"]) == ("etas", 12, 0)
    assert best["t_interval"][0] > 0
