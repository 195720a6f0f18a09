from fastapi import APIRouter

from quakecenter.api.dependencies import Page, Paging, RoundNumber, TheCenter
from quakecenter.center.results import round_reports
from quakecenter.center.results.round_reports import RoundReport

router = APIRouter(prefix="/experiments/{name}/rounds", tags=["rounds"])


@router.get("")
def list_rounds(name: str, center: TheCenter, paging: Paging) -> Page[RoundReport]:
    reports = round_reports.list_rounds(center, name, paging.after, paging.fetch)
    return paging.page({report.number: report for report in reports})


@router.get("/{number}")
def get_round(name: str, number: RoundNumber, center: TheCenter) -> RoundReport:
    return round_reports.get_round(center, name, number)
