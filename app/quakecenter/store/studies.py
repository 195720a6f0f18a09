"""Queries on studies."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import func, select

from quakecenter.store.database import Transaction
from quakecenter.store.jobs import UNFINISHED
from quakecenter.store.tables import JobRow, StudyRow


def of_job(tx: Transaction, job_id: int) -> StudyRow | None:
    return tx.scalar(select(StudyRow).where(StudyRow.job_id == job_id))


def page(tx: Transaction, after_id: int, limit: int | None) -> Sequence[StudyRow]:
    return tx.scalars(select(StudyRow).where(StudyRow.id > after_id).order_by(StudyRow.id).limit(limit)).all()


def count_pending(tx: Transaction, owner: str) -> int:
    query = select(func.count()).select_from(StudyRow).join(JobRow)
    return tx.execute(query.where(StudyRow.owner == owner, JobRow.state.in_(UNFINISHED))).scalar_one()
