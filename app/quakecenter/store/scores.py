"""Queries that read the scores of many rounds at once, as plain tuples."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import and_, select

from quakecenter.store.database import Transaction
from quakecenter.store.tables import EntryRow, ForecastRow, Json, ResultRow, RoundRow


class ScoredRound(NamedTuple):
    number: int
    starts_at: datetime
    ends_at: datetime
    target_version: int
    targets_digest: str
    observed: int
    review_at: datetime | None


class RoundRates(NamedTuple):
    """A current forecast, and its rates at the targets if it has been scored."""

    entry_id: int
    round: int
    kind: str
    targets_digest: str | None
    expected: float
    log_rates: bytes


def scored_rounds(tx: Transaction, experiment_id: int, numbers: range) -> list[ScoredRound]:
    query = select(*(getattr(RoundRow, name) for name in ScoredRound._fields)).where(
        RoundRow.experiment_id == experiment_id,
        RoundRow.number.between(numbers.start, numbers.stop - 1),
        RoundRow.targets_digest.is_not(None),
    )
    return [ScoredRound._make(row) for row in tx.connection().execute(query.order_by(RoundRow.number))]


def round_rates(tx: Transaction, entries: Sequence[EntryRow], numbers: range) -> list[RoundRates]:
    forecast, result = ForecastRow, ResultRow
    its_result = and_(
        result.entry_id == forecast.entry_id,
        result.round == forecast.round,
        result.forecast_id == forecast.id,
        result.current,
    )
    query = (
        select(
            forecast.entry_id,
            forecast.round,
            forecast.kind,
            result.targets_digest,
            result.expected,
            result.log_rates,
        )
        .outerjoin(result, its_result)
        .where(
            forecast.entry_id.in_([entry.id for entry in entries]),
            forecast.round.between(numbers.start, numbers.stop - 1),
            forecast.current,
        )
    )
    return [RoundRates._make(row) for row in tx.connection().execute(query)]


def result_documents(tx: Transaction, entry_id: int, numbers: range) -> dict[int, Json]:
    """The current scores of an entry, by round."""
    query = select(ResultRow.round, ResultRow.document).where(
        ResultRow.entry_id == entry_id,
        ResultRow.round.between(numbers.start, numbers.stop - 1),
        ResultRow.current,
    )
    return dict(tx.connection().execute(query).all())


def result_tests(tx: Transaction, entry_id: int) -> dict[int, Json]:
    """The tests of an entry's current scores, by round, without the bulky rest of each document."""
    query = select(ResultRow.round, ResultRow.document["tests"]).where(
        ResultRow.entry_id == entry_id, ResultRow.current
    )
    return dict(tx.connection().execute(query).all())
