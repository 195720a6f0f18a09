"""The addresses of the ledger and the jobs."""

from __future__ import annotations

from typing import Annotated

from fastapi import Path, Query, Response

from quakecenter.store.jobs import State
from quakecenter.web.operation.job_views import jobs_page
from quakecenter.web.operation.ledger_views import entry_page, ledger_page
from quakecenter.web.serving import TheVisit, page_router

router = page_router()
_Position = Annotated[int | None, Query(ge=0, le=2**62)]


@router.get("/ledger")
def show_ledger(visit: TheVisit, after: _Position = None, before: _Position = None) -> Response:
    return visit.show(ledger_page(visit.site, after, before))


@router.get("/ledger/{sequence}")
def show_entry(visit: TheVisit, sequence: Annotated[int, Path(ge=1, le=2**62)]) -> Response:
    return visit.show(entry_page(visit.site, sequence))


@router.get("/jobs")
def show_jobs(
    visit: TheVisit, state: State | None = None, experiment: str | None = None, before: _Position = None
) -> Response:
    return visit.show(jobs_page(visit.site, state, experiment, before))
