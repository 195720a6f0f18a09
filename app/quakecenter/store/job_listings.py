"""What readers and the metrics are shown of the queue."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Select, func, select

from quakecenter.store.database import Transaction
from quakecenter.store.jobs import UNFINISHED, State
from quakecenter.store.tables import EntryRow, JobRow


def page(
    tx: Transaction, after_id: int, limit: int, state: State | None, experiment_id: int | None
) -> Sequence[JobRow]:
    query = _matching(state, experiment_id).where(JobRow.id > after_id)
    return tx.scalars(query.order_by(JobRow.id).limit(limit)).all()


def newest(
    tx: Transaction, before_id: int | None, limit: int, state: State | None, experiment_id: int | None
) -> Sequence[JobRow]:
    query = _matching(state, experiment_id)
    if before_id is not None:
        query = query.where(JobRow.id < before_id)
    return tx.scalars(query.order_by(JobRow.id.desc()).limit(limit)).all()


def _matching(state: State | None, experiment_id: int | None) -> Select[JobRow]:
    query = select(JobRow)
    if state is not None:
        query = query.where(JobRow.state == state)
    if experiment_id is not None:
        query = query.join(EntryRow).where(EntryRow.experiment_id == experiment_id)
    return query


def count_by_kind_and_state(tx: Transaction) -> dict[tuple[str, str], int]:
    query = select(JobRow.kind, JobRow.state, func.count()).where(
        JobRow.state.in_((*UNFINISHED, State.FAILED))
    )
    return {
        (kind, state): count for kind, state, count in tx.execute(query.group_by(JobRow.kind, JobRow.state))
    }


def count_retrying(tx: Transaction) -> int:
    return tx.execute(
        select(func.count()).where(JobRow.state.in_(UNFINISHED), JobRow.error.is_not(None))
    ).scalar_one()


def ready_since(tx: Transaction) -> datetime | None:
    return tx.scalar(select(func.min(JobRow.available_at)).where(JobRow.state == State.QUEUED))
