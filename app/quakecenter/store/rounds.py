"""Queries on rounds, and on their forecasts and results."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import TypeVar

from sqlalchemy import ColumnElement, and_, case, false, func, literal, or_, select, update

from quakecenter.store.database import Transaction
from quakecenter.store.jobs import UNFINISHED, State
from quakecenter.store.tables import (
    EntryRow,
    ExperimentRow,
    FitRow,
    ForecastRow,
    JobRow,
    ResultRow,
    RoundRow,
    UtcTime,
)

Versioned = TypeVar("Versioned", ForecastRow, ResultRow)


def experiments_to_open(tx: Transaction, now: datetime) -> Sequence[ExperimentRow]:
    query = select(ExperimentRow).where(ExperimentRow.next_opening <= now)
    return tx.scalars(query.order_by(ExperimentRow.next_opening.desc())).all()


def rounds_to_review(tx: Transaction, now: datetime, limit: int) -> Sequence[RoundRow]:
    """Latest first, so that a backfill never keeps a live round waiting."""
    query = select(RoundRow).where(RoundRow.review_at <= now)
    return tx.scalars(query.order_by(RoundRow.review_at.desc()).limit(limit)).all()


def _mark(tx: Transaction, now: datetime, *conditions: ColumnElement[bool]) -> None:
    # A round that has started is filed under its start, which keeps old ones behind the live ones.
    due = case((RoundRow.starts_at < now, RoundRow.starts_at), else_=literal(now, UtcTime()))
    tx.execute(update(RoundRow).where(*conditions).values(review_at=due))


def mark_all(tx: Transaction, experiment_id: int, now: datetime) -> None:
    """Have the planner look at every round again."""
    _mark(tx, now, RoundRow.experiment_id == experiment_id)


def mark_touched(
    tx: Transaction, experiment_id: int, now: datetime, changed: tuple[datetime, datetime] | None
) -> None:
    """Have the planner look at the rounds that wait, and those that the events that `changed` may bear on."""
    rescore = (
        and_(
            RoundRow.targets_digest.is_not(None),
            RoundRow.ends_at > changed[0],
            RoundRow.starts_at <= changed[1],
        )
        if changed
        else false()
    )
    its_entries = select(EntryRow.id).where(EntryRow.experiment_id == experiment_id)
    failed = select(JobRow.round).where(JobRow.state == State.FAILED, JobRow.entry_id.in_(its_entries))
    relearn = and_(RoundRow.number.in_(failed), RoundRow.starts_at > changed[0]) if changed else false()
    _mark(
        tx,
        now,
        RoundRow.experiment_id == experiment_id,
        or_(RoundRow.waiting_for.is_not(None), rescore, relearn),
    )


def next_review(tx: Transaction) -> datetime | None:
    return tx.scalar(select(func.min(RoundRow.review_at)))


def count_waiting(tx: Transaction) -> dict[int, int]:
    query = select(RoundRow.experiment_id, func.count()).where(RoundRow.waiting_for.is_not(None))
    return dict(tx.execute(query.group_by(RoundRow.experiment_id)).all())


def count_late(tx: Transaction, now: datetime) -> dict[int, int]:
    """By experiment, the rounds that have started with no cutoff yet, or with a forecast still to compute."""
    owed = (
        select(EntryRow.experiment_id, JobRow.round)
        .join(JobRow)
        .where(JobRow.kind == "forecast", JobRow.state.in_(UNFINISHED), JobRow.deadline <= now)
    )
    unpinned = select(RoundRow.experiment_id, RoundRow.number).where(
        RoundRow.cutoff.is_(None), RoundRow.starts_at <= now
    )
    late = owed.union(unpinned).subquery()
    return dict(tx.execute(select(late.c.experiment_id, func.count()).group_by(late.c.experiment_id)).all())


def rounds_in(tx: Transaction, experiment_id: int, numbers: range) -> dict[int, RoundRow]:
    query = select(RoundRow).where(
        RoundRow.experiment_id == experiment_id, RoundRow.number.between(numbers.start, numbers.stop - 1)
    )
    return {row.number: row for row in tx.scalars(query)}


def current_rows(
    tx: Transaction, table: type[Versioned], entries: Sequence[EntryRow], numbers: range
) -> dict[tuple[int, int], Versioned]:
    """The current forecasts or results, by (entry id, round number)."""
    query = select(table).where(
        table.entry_id.in_([entry.id for entry in entries]),
        table.round.between(numbers.start, numbers.stop - 1),
        table.current,
    )
    return {(row.entry_id, row.round): row for row in tx.scalars(query)}


def versions(tx: Transaction, table: type[Versioned], entry_id: int, number: int) -> Sequence[Versioned]:
    query = select(table).where(table.entry_id == entry_id, table.round == number)
    return tx.scalars(query.order_by(table.version)).all()


def fit_at(tx: Transaction, entry_id: int, until: datetime, revision: str) -> FitRow | None:
    return tx.scalar(
        select(FitRow).where(FitRow.entry_id == entry_id, FitRow.until == until, FitRow.revision == revision)
    )


def fits(tx: Transaction, entry_id: int) -> Sequence[FitRow]:
    return tx.scalars(
        select(FitRow).where(FitRow.entry_id == entry_id).order_by(FitRow.until, FitRow.id)
    ).all()


def last_forecast_round(tx: Transaction, entries: Sequence[EntryRow], up_to: int) -> int | None:
    """The latest round, from 1 to `up_to`, for which any of the entries has a forecast."""
    query = select(func.max(ForecastRow.round)).where(
        ForecastRow.entry_id.in_([entry.id for entry in entries]), ForecastRow.round.between(1, up_to)
    )
    return tx.scalar(query)
