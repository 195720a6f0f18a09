"""What the pages of one experiment have in common: the trail, the badges, the tabs and the deadline."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from quakecenter.center.experiment import Experiment
from quakecenter.web.site import Page, Site
from quakecenter.web.wording import from_now, local_time

_TABS = {"Standings": "", "Tests over time": "/record", "Current forecast": "/outlook"}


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
