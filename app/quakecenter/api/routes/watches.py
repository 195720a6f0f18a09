from fastapi import APIRouter, Response

from quakecenter.api.dependencies import Operator, Page, Paging, TheCenter, set_status
from quakecenter.center.watches import registration as watches
from quakecenter.center.watches.registration import WatchDefinition, WatchReport
from quakecenter.store.tables import Json

router = APIRouter(prefix="/watches", tags=["watches"])


@router.post("", status_code=201)
def create_watch(
    _: Operator, definition: WatchDefinition, center: TheCenter, response: Response
) -> WatchReport:
    with center.change() as change:
        set_status(response, watches.register_watch(change, definition))
    return watches.get_watch(center, definition.name)


@router.get("")
def list_watches(center: TheCenter, paging: Paging) -> Page[WatchReport]:
    return paging.page(watches.list_watches(center, paging.after, paging.fetch))


@router.get("/{name}")
def get_watch(name: str, center: TheCenter) -> WatchReport:
    """With its residuals, anomaly state, b-value over time, and aftershock and foreshock probabilities."""
    return watches.get_watch(center, name)


@router.get("/{name}/updates")
def list_updates(name: str, center: TheCenter, paging: Paging) -> Page[Json]:
    """The headline figures of each update, newest first."""
    return paging.page(watches.list_updates(center, name, paging.after, paging.fetch))


@router.delete("/{name}", status_code=204)
def remove_watch(_: Operator, name: str, center: TheCenter) -> None:
    """Remove it with its updates. The ledger keeps its definition."""
    with center.change() as change:
        watches.remove_watch(change, name)
