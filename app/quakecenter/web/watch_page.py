"""A watch: its area against the baseline, and its current probabilities."""

from __future__ import annotations

from quakecenter.center.watches.registration import NOTICE, WatchReport, get_watch, list_updates, list_watches
from quakecenter.figures.blocks import Block, Section, Table, number
from quakecenter.figures.monitoring.watches import anomaly_sentence, watch_sections
from quakecenter.figures.wording import from_now, local_time
from quakecenter.seismology.times import parse_time
from quakecenter.web.page_parts import callout, paragraph
from quakecenter.web.site import Page, Site

_UPDATES_SHOWN = 15


def watch_page(site: Site, name: str) -> Page:
    watch = get_watch(site.center, name)
    definition, latest = watch.definition, watch.latest
    start, end = (local_time(parse_time(definition[key])) for key in ("baseline_start", "baseline_end"))
    about: list[Block] = [
        callout(_state(watch), "verdict"),
        paragraph(
            f"Events of M ≥ {definition['min_magnitude']:g} in ",
            site.link(watch.region, f"regions/{watch.region}"),
            ", from ",
            site.link(definition["catalog"], f"catalogs/{definition['catalog']}"),
            f". The baseline is from {start} to {end}. ",
            site.link("As JSON", f"api/v1/watches/{name}"),
        ),
    ]
    sections = [Section("State", about)]
    if latest:
        as_of = parse_time(latest["as_of"])
        about.append(
            f"All is as of {local_time(as_of)}, {from_now(as_of, site.now())}, where the catalog ends. {NOTICE}"
        )
        if watch.reason:
            about.append(callout(f"It could not be brought up to date: {watch.reason}.", "warning"))
        sections += [*watch_sections(latest), Section("Updates", [_updates(site, name)])]
        sections += [Section("Notices", latest["notices"])] * bool(latest["notices"])
    badges = ["synthetic catalog"] * bool(latest and latest["synthetic"])
    return Page(f"Watch {name}", definition.get("description", ""), sections, badges=badges)


def watch_table(site: Site) -> Table:
    rows = [
        [
            site.link(
                watch.name + " (synthetic)" * bool(watch.latest and watch.latest["synthetic"]),
                f"watches/{watch.name}",
            ),
            local_time(parse_time(watch.latest["as_of"])) if watch.latest else "-",
            _state(watch),
        ]
        for watch in list_watches(site.center).values()
    ]
    return Table(["Watch", "As of", "State"], rows, left=(0, 1, 2))


def _state(watch: WatchReport) -> str:
    if watch.latest:
        return anomaly_sentence(watch.latest["anomaly"])
    if watch.status == "updating":
        return "Its first update is on its way."
    return f"It {'is waiting' if watch.status == 'waiting' else 'has failed'}: {watch.reason}."


def _updates(site: Site, name: str) -> Table:
    rows = [
        [
            local_time(parse_time(update["as_of"])),
            update["anomaly"]["state"],
            number(update["anomaly"]["p_value"], ".2g"),
            number(update["b"], ".2f"),
            update["catalog_version"],
        ]
        for update in list_updates(site.center, name, None, _UPDATES_SHOWN).values()
    ]
    return Table(["As of", "State", "p", "b", "Catalog version"], rows, "The latest updates.", left=(0, 1))
