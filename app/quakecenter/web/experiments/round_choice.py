"""The reader's choice of rounds, between a form and a link."""

from __future__ import annotations

from typing import Annotated

from fastapi import Depends

from quakecenter.center.results.leaderboard import choose_rounds
from quakecenter.experiment.track_record import RoundChoice
from quakecenter.figures.report import Partial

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


ChosenRounds = Annotated[RoundChoice, Depends(choose_rounds)]
