"""Queries for ensembles. Each runs once for a round, so none may read all of the rounds before it.

Adding 0 to a column keeps the database from choosing that column's index.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import func, select

from quakecenter.store.database import Transaction
from quakecenter.store.jobs import UNFINISHED
from quakecenter.store.tables import EntryRow, ForecastRow, JobRow, Json, RoundRow


def review_is_due_before(
    tx: Transaction, experiment_id: int, number: int, since: datetime, now: datetime
) -> bool:
    """Has the planner yet to look at a round before `number`? None of those is filed before `since`."""
    query = select(RoundRow.review_at).where(
        RoundRow.review_at.between(since, now),
        RoundRow.experiment_id + 0 == experiment_id,
        RoundRow.number < number,
    )
    return tx.scalar(query.order_by(RoundRow.review_at.desc()).limit(1)) is not None


def last_forecast_id(tx: Transaction) -> int:
    """Forecasts are added under the ledger's lock, so their ids rise in the order of their commits."""
    return tx.scalar(select(func.max(ForecastRow.id))) or 0


def forecasts_between(tx: Transaction, entry_id: int, after_id: int, last_id: int) -> Sequence[ForecastRow]:
    """Every version of an entry's forecasts for single rounds, oldest first."""
    its_own = (ForecastRow.entry_id + 0 if after_id else ForecastRow.entry_id) == entry_id
    query = select(ForecastRow).where(
        its_own, ForecastRow.id.between(after_id + 1, last_id), ForecastRow.round > 0
    )
    return tx.scalars(query.order_by(ForecastRow.id)).all()


def last_unfinished(tx: Transaction, entry_id: int, first: int, last: int) -> Sequence[int]:
    """The id of the entry's latest unfinished forecast job in those rounds, if it has one."""
    query = select(JobRow.id).where(
        JobRow.entry_id == entry_id,
        JobRow.round.between(first, last),
        JobRow.kind == "forecast",
        JobRow.state.in_(UNFINISHED),
    )
    return tx.scalars(query.order_by(JobRow.round.desc()).limit(1)).all()


def later_jobs_in_hindsight(
    tx: Transaction, entry: EntryRow, member: EntryRow, number: int
) -> Sequence[JobRow]:
    """An ensemble's jobs after round `number` that the member has a forecast for, and that began before it entered."""
    its_rounds = select(ForecastRow.round).where(
        ForecastRow.entry_id == member.id, ForecastRow.round > number
    )
    query = select(JobRow).where(
        JobRow.entry_id == entry.id,
        JobRow.round.in_(its_rounds),
        JobRow.kind == "forecast",
        JobRow.deadline <= entry.entered_at,
    )
    return tx.scalars(query).all()


def provenances(tx: Transaction, entry_id: int) -> dict[int, Json]:
    """Those of an entry's current forecasts, in order of round."""
    query = select(ForecastRow.round, ForecastRow.provenance).where(
        ForecastRow.entry_id == entry_id, ForecastRow.current
    )
    return dict(tx.connection().execute(query.order_by(ForecastRow.round)).all())
