"""The latest jobs, as a reader without a token may see them."""

from __future__ import annotations

from quakecenter.center.core import Center
from quakecenter.center.listings import JobReport
from quakecenter.store import jobs, registry
from quakecenter.store.jobs import State
from quakecenter.store.tables import ExperimentRow


def newest_jobs(
    center: Center, before: int | None, limit: int, state: State | None, experiment: str | None
) -> list[JobReport]:
    with center.read() as tx:
        experiment_id = None if experiment is None else registry.require(tx, ExperimentRow, experiment).id
        rows = jobs.newest(tx, before, limit, state, experiment_id)
    hidden = {"worker": None, "error_detail": None}
    return [JobReport.model_validate(row).model_copy(update=hidden) for row in rows]
