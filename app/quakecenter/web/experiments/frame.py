"""What the pages of one experiment share: the frame, the deadline, the choice of rounds and the verdict."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from typing import Annotated

from fastapi import Depends

from quakecenter.center.experiment import Experiment
from quakecenter.center.results.leaderboard import choose_rounds
from quakecenter.center.results.standings import Standings
from quakecenter.experiment.kinds import Kind
from quakecenter.experiment.track_record import RoundChoice
from quakecenter.figures.blocks import Partial
from quakecenter.figures.wording import from_now, interval_text, local_time, sentence
from quakecenter.web.site import Page, Site

_TABS = {"Standings": "", "Tests over time": "/record", "Current forecast": "/outlook"}
_KINDS = {
    "": "the strongest there are",
    "real-time,prospective": "real-time and prospective",
    "real-time": "real-time",
    "prospective": "prospective",
    "retrospective": "retrospective",
}


def framed(
    site: Site, page: Page, experiment: str, kinds: Iterable[str], synthetic: bool, tab: str = ""
) -> Page:
    """`kinds` are those of the forecasts on the page. `tab` is the page's own, if it has one."""
    path = f"experiments/{experiment}"
    badges = [site.link(kind, "take-part", "kinds") for kind in dict.fromkeys(map(str, kinds))]
    tabs = [text if text == tab else site.link(text, path + end) for text, end in _TABS.items()]
    return replace(
        page,
        trail=[site.link(experiment, path), *page.trail],
        badges=[*badges, *(["synthetic catalog"] if synthetic else []), *page.badges],
        tabs=[link for link in tabs if link == tab or not isinstance(link, str)],
    )


def deadline_text(site: Site, experiment: Experiment, now: datetime) -> str:
    definition = experiment.definition
    number = definition.rounds_begun(now) + 1
    if number > (definition.rounds or number):
        return "No deadline is left: the last round has begun."
    start = definition.window(number).start
    wait = f" ({from_now(start, now)})" if site.is_live else ""
    return f"Next deadline: round {number:,}, {local_time(start, definition.local_start.tzinfo)}{wait}."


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


def shown_kinds(standings: Standings) -> list[str]:
    """Of the kinds that are pooled, those that some forecast has."""
    return [kind for kind in standings.board.kinds if any(kind in row.kinds for row in standings.board.items)]


def nothing_pooled(standings: Standings) -> str:
    """Why no round counts. Other models, or other rounds, may well have scores."""
    reference, choice = standings.board.reference, standings.record.choice
    if reference is None:
        return "No model has entered."
    if not standings.experiment.row.rounds_opened:
        return "No round has been scored."
    among = " among those chosen" if choice.first_round > 1 or choice.last_round else ""
    kinds = "retrospective" if Kind.RETROSPECTIVE in choice.kinds else "real-time or prospective"
    return f"No round{among} has been scored for a {kinds} forecast of the reference, {reference}."


def factor_text(nats: float) -> str:
    if nats > math.log(1e9):
        return f"10^{nats / math.log(10):.0f}"
    return f"{math.exp(nats):,.{0 if nats > math.log(100) else 2}f}"


def verdict(standings: Standings) -> tuple[str, str]:
    """A headline, and the grounds for it."""
    board, lead, ranked = standings.board, standings.lead, standings.ranked
    if not board.rounds:
        return "No leader yet.", nothing_pooled(standings)
    if not any(row.observed for row in standings.record.rounds):
        return "No leader yet.", "No target earthquake has happened in the scored rounds."
    if not ranked:
        return "No leader yet.", "No model can be ranked on these rounds."
    if lead is None:
        return f"{ranked[0]} is the only ranked model.", "There is no lead to test."
    first, second, gain = lead["model"], lead["against"], lead["information_gain"]
    if board.items[1].rank == 1:
        return f"{first} and {second} are level.", "They have the same gain over the reference."
    if gain is None:
        return f"{first} leads {second} outright.", sentence(lead["reason"])
    size = f"The lead is {gain:.3g} nats per event, a factor of {factor_text(gain)} in likelihood"
    if lead["interval"] is None:
        return f"{first} leads {second}, but it is too early to call.", f"{size}. {sentence(lead['reason'])}"
    grounds = f"{size}. Its 95% interval, {interval_text(lead['interval'])},"
    if lead["separated"]:
        return f"{first} leads {second}, and the lead is real.", f"{grounds} leaves out zero."
    return f"{first} leads {second}, but the lead could be chance.", f"{grounds} includes zero."
