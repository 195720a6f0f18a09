from typing import Annotated

from fastapi import APIRouter, Query

from quakecenter.api.dependencies import TheCenter
from quakecenter.center.results.outlook import Outlook, Question, outlook

router = APIRouter(prefix="/experiments", tags=["experiments"])


@router.get("/{name}/outlook")
def get_outlook(name: str, center: TheCenter, question: Annotated[Question, Query()]) -> Outlook:
    """The probability of at least one event in an area, by the latest published forecasts. It is no warning."""
    return outlook(center, name, question).outlook
