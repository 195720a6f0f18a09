from typing import Annotated

from fastapi import APIRouter, Path, Response
from fastapi.responses import HTMLResponse

from quakecenter.api.dependencies import Caller, Page, Paging, TheCenter, set_status
from quakecenter.center.work import study_jobs
from quakecenter.center.work.study_jobs import StudyReport, StudyRequest
from quakecenter.errors import ConflictError
from quakecenter.figures.report import report_page
from quakecenter.figures.studies.reports import study_report

router = APIRouter(prefix="/studies", tags=["studies"])
StudyId = Annotated[int, Path(ge=1, le=2**62)]


@router.post("", status_code=201)
def request_study(
    account: Caller, request: StudyRequest, center: TheCenter, response: Response
) -> StudyReport:
    """Queue a study of the catalog's latest version. Poll it until its `state` is done or failed."""
    with center.change() as change:
        study_id, created = study_jobs.request_study(change, account, request)
    set_status(response, created)
    return study_jobs.get_study(center, study_id)


@router.get("")
def list_studies(center: TheCenter, paging: Paging) -> Page[StudyReport]:
    return paging.page(
        {study.id: study for study in study_jobs.list_studies(center, paging.after, paging.fetch)}
    )


@router.get("/{id}")
def get_study(id: StudyId, center: TheCenter) -> StudyReport:
    return study_jobs.get_study(center, id)


@router.get("/{id}/report", response_class=HTMLResponse)
def get_study_report(id: StudyId, center: TheCenter) -> HTMLResponse:
    """The self-contained HTML report."""
    study = study_jobs.get_study(center, id)
    if study.result is None:
        raise ConflictError(f"study {id} has no report: its job is {study.state}")
    return HTMLResponse(report_page(study_report(study.result)))
