"""An experiment's leaderboard, from its stored scores."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from quakecenter.center.core import Center
from quakecenter.center.experiment import experiment_named
from quakecenter.center.results.score_sheet import ScoreSheet, current_sheet, from_sheet, read_sheet
from quakecenter.experiment.kinds import Kind, parse_kinds
from quakecenter.experiment.leaderboard import Leaderboard, rank_models
from quakecenter.experiment.track_record import RoundChoice, TrackRecord, track_record
from quakecenter.store.database import Transaction

_Bound = Annotated[int | None, Field(ge=1, le=2**31 - 1)]


def leaderboard(
    center: Center,
    name: str,
    *,
    kinds: Sequence[Kind] = (),
    first_round: int = 1,
    last_round: int | None = None,
    rank_uploads: bool = False,
    snapshot: Transaction | None = None,
) -> Leaderboard:
    """By default it pools the forecasts that were fixed ahead of time, or failing any, the retrospective.

    A `snapshot` is read afresh, with no score that this process remembers.
    """
    choice = RoundChoice(tuple(kinds), first_round, last_round, rank_uploads)
    if snapshot:
        sheet = read_sheet(snapshot, experiment_named(center, snapshot, name))
        return rank_models(track_record(sheet.table(), choice))
    with center.read() as tx:
        sheet = current_sheet(center, tx, name)
    return ranking(center, sheet, choice)[1]


def ranking(center: Center, sheet: ScoreSheet, choice: RoundChoice) -> tuple[TrackRecord, Leaderboard]:
    """Both are shared between readers, and must not be changed."""

    def work_out() -> tuple[TrackRecord, Leaderboard]:
        record = track_record(sheet.table(), choice)
        return record, rank_models(record)

    return from_sheet(center, sheet, ("ranking", choice), work_out)


def choose_rounds(
    kinds: Annotated[
        str, Field(description="real-time, prospective, both with a comma, or retrospective")
    ] = "",
    first_round: _Bound = None,
    last_round: _Bound = None,
    rank_uploads: Annotated[
        bool, Field(description="Among retrospective forecasts, rank uploads too")
    ] = False,
) -> RoundChoice:
    """As a URL gives it. The API and the site both take their parameters from this signature."""
    return RoundChoice(tuple(parse_kinds(kinds)), first_round or 1, last_round, rank_uploads)
