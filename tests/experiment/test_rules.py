"""The rules of a round, with no database."""

import math

import numpy as np
import pytest

from quakecenter.experiment.definition import ExperimentDefinition
from quakecenter.experiment.kinds import Kind
from quakecenter.experiment.leaderboard import rank_models
from quakecenter.experiment.rounds import fit_cutoff, round_cutoff
from quakecenter.experiment.track_record import (
    KIND_BITS,
    SCORE,
    Competitor,
    RoundChoice,
    ScoredRound,
    ScoreTable,
    track_record,
)
from quakecenter.seismology import Window
from quakecenter.seismology.times import parse_time
from tests.support.small_center import experiment

MONTHLY = ExperimentDefinition.parse(experiment(rounds=30, lead_minutes=60), "test")


def test_late_forecast_waits_for_the_catalog_and_a_live_one_takes_what_there_is():
    covered, issue = [Window("2000-01-01", "2004-12-30")], MONTHLY.issue_time(1)
    assert round_cutoff(covered, issue) is None
    assert round_cutoff(covered, issue, live=True) == covered[0].end
    assert round_cutoff([Window("2000-01-01", "2006-01-01")], issue) == parse_time("2004-12-31T23:00")


def test_rounds_share_a_fit_until_the_next_is_due():
    dates = [fit_cutoff(MONTHLY, "1-year", number, MONTHLY.issue_time(number)) for number in (1, 12, 13)]
    assert dates == [parse_time(f"{year}-12-31T23:00") for year in (2004, 2004, 2005)]


@pytest.mark.parametrize(("awaited", "rank", "missed"), [((), 1, 1), ((2,), None, 0)])
def test_missed_round_counts_as_the_reference_unless_its_forecast_is_to_come(awaited, rank, missed):
    rounds = [ScoredRound(k, MONTHLY.window(k).start, MONTHLY.window(k).end, 1, f"{k}", 1) for k in (1, 2)]
    scores = np.zeros((2, 2), SCORE)
    for place, rate in (((0, 0), 0.1), ((0, 1), 0.1), ((1, 0), 0.4)):
        scores[place] = (KIND_BITS[Kind.RETROSPECTIVE], f"{place[1] + 1}", 1.0, np.log([rate]).tobytes())
    competitors = [
        Competitor("base", MONTHLY.start),
        Competitor("mine", MONTHLY.start, awaited=frozenset(awaited)),
    ]
    board = rank_models(track_record(ScoreTable(MONTHLY, "base", competitors, rounds, scores), RoundChoice()))
    mine = next(row for row in board.items if row.model == "mine")
    assert (mine.rank, mine.missed) == (rank, missed)
    assert mine.information_gain == pytest.approx(math.log(4) / (1 + missed))
