"""Jobs, as their readers see them."""

from __future__ import annotations

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from quakecenter.center.accounts import Account
from quakecenter.center.core import Center
from quakecenter.store import jobs, registry
from quakecenter.store.database import Transaction
from quakecenter.store.jobs import State
from quakecenter.store.tables import (
    ExperimentRow,
    JobRow,
)


class JobReport(BaseModel):
    model_config = ConfigDict(from_attributes=True)
    id: int
    key: str
    kind: str
    state: str
    deadline: datetime
    attempts: int
    error: str | None
    created_at: datetime
    finished_at: datetime | None
    worker: str | None = Field(description="Shown to operators")
    error_detail: str | None = Field(description="Shown to operators")


def list_jobs(
    center: Center,
    account: Account | None,
    after: int,
    limit: int,
    state: State | None,
    experiment: str | None,
) -> list[JobReport]:
    with center.read() as tx:
        rows = jobs.page(tx, after, limit, state, _id_of(tx, experiment))
        return [_report(row, account) for row in rows]


def newest_jobs(
    center: Center, before: int | None, limit: int, state: State | None, experiment: str | None
) -> list[JobReport]:
    """As a reader without a token may see them."""
    with center.read() as tx:
        rows = jobs.newest(tx, before, limit, state, _id_of(tx, experiment))
        return [_report(row, None) for row in rows]


def _id_of(tx: Transaction, experiment: str | None) -> int | None:
    return None if experiment is None else registry.require(tx, ExperimentRow, experiment).id


def _report(row: JobRow, account: Account | None) -> JobReport:
    report = JobReport.model_validate(row)
    if account and account.is_operator:
        return report
    return report.model_copy(update={"worker": None, "error_detail": None})
