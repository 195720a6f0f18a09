"""The reader's choice of rounds, between a form and a link."""

from __future__ import annotations

from typing import Annotated

from fastapi import Depends, Query

from quakecenter.center.labels import parse_kinds
from quakecenter.center.track_record import RoundChoice
from quakecenter.figures.report import Partial

_Bound = Annotated[int | None, Query(ge=1, le=2**31 - 1)]
_KINDS = {
    "": "the strongest there are",
    "real-time,prospective": "real-time and prospective",
    "real-time": "real-time",
    "prospective": "prospective",
    "retrospective": "retrospective",
}


def as_query(choice: RoundChoice) -> dict[str, object]:
    """For `Site.link`. Defaults are None."""
    return {
        "kinds": ",".join(choice.kinds) or None,
        "first_round": choice.first_round if choice.first_round > 1 else None,
        "last_round": choice.last_round,
        "rank_uploads": "true" if choice.rank_uploads else None,
    }


def choice_form(choice: RoundChoice) -> Partial:
    return Partial(
        "pooled_rounds_form.html",
        {"query": as_query(choice), "kinds": _KINDS, "open": choice != RoundChoice()},
    )


async def _chosen_rounds(
    kinds: str = "", first_round: _Bound = None, last_round: _Bound = None, rank_uploads: bool = False
) -> RoundChoice:
    return RoundChoice(tuple(parse_kinds(kinds)), first_round or 1, last_round, rank_uploads)


ChosenRounds = Annotated[RoundChoice, Depends(_chosen_rounds)]
