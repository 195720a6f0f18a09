"""An experiment's standings, and how they came about."""

from __future__ import annotations

import math
from typing import Annotated

from fastapi import Query

from quakecenter.center.registry.completeness_check import completeness_warnings
from quakecenter.center.results.score_sheet import from_sheet
from quakecenter.center.results.standings import MOST_CURVES, Race, Standings, race
from quakecenter.figures.blocks import Block, Partial, Plot, Section, Table, number
from quakecenter.figures.evaluation.league import gain_over_time, standings_plot
from quakecenter.figures.wording import interval_text, local_time
from quakecenter.store.tables import Json, RegionRow
from quakecenter.web.experiments.frame import (
    ChosenRounds,
    as_query,
    choice_form,
    deadline_text,
    factor_text,
    framed,
    shown_kinds,
    verdict,
)
from quakecenter.web.experiments.round_grid import round_grid
from quakecenter.web.site import Page, Site

_MOST_PLOTTED = 30


def standings_page(
    site: Site, name: str, choice: ChosenRounds, until: Annotated[int | None, Query(ge=1, le=2**31)] = None
) -> Page:
    """The grid of rounds ends at `until`."""
    center = site.center
    with center.read() as tx:
        now, found = center.now(tx), race(center, tx, name, choice)
        standings = found.standings
        experiment, board = standings.experiment, standings.board
        warnings = center.derived(
            tx, ("warnings", name), lambda: completeness_warnings(center, tx, experiment)
        )
        region = tx.get_one(RegionRow, experiment.row.region_id).name
    definition, models = experiment.definition, [row.model for row in board.items]
    sections = [
        Section(
            "Leaderboard", [*_leaderboard(site, standings, warnings), *[choice_form(choice)] * site.is_live]
        )
    ]
    if until is None:  # the further pages of the grid need not draw it all again
        plots = from_sheet(center, standings.sheet, ("gain over time", choice), lambda: _over_time(found))
        sections += [
            Section("What decided it", _deciders(site, found)),
            Section("Gain over time", plots),
            Section("All pairs", _pairs(site, found)),
        ]
    sections.append(Section("Rounds", [round_grid(site, experiment, models, until, as_query(choice))]))
    page = Page(
        name,
        sections=[section for section in sections if section.blocks],
        template="experiment.html",
        context={
            "definition": definition,
            "verdict": verdict(standings),
            "region": site.link(region, f"regions/{region}"),
            "catalog": site.link(definition.catalog, f"catalogs/{definition.catalog}"),
            "deadline": deadline_text(site, experiment, now),
            "archive": site.url(f"api/v1/experiments/{name}/archive"),
            "retrospective": board.rounds and "retrospective" in board.kinds,
        },
    )
    return framed(site, page, name, shown_kinds(standings), board.synthetic, "Standings")


def _leaderboard(site: Site, standings: Standings, warnings: dict[str, str]) -> list[Block]:
    board = standings.board
    path = f"experiments/{board.experiment}/models"
    notes = [f"{model}: {warning}." for model, warning in warnings.items()]
    if not board.rounds:
        entered = [[site.link(row.model, f"{path}/{row.model}")] for row in board.items]
        return [
            "The standings appear once the reference has a score.",
            *[Table(["Entered"], entered)] * bool(entered),
            *notes,
        ]
    header = [
        "Rank",
        "Model",
        site.link("Gain", "take-part", "gain"),
        site.link("95% interval", "take-part", "bootstrap"),
    ]
    rows = [
        [
            row.rank or "-",
            site.link(row.model, f"{path}/{row.model}"),
            number(row.information_gain, "+.3f"),
            "reference" if row.model == board.reference else interval_text(row.interval),
            interval_text(row.t_interval),
            *(f"{count:,}" for count in (row.events, row.rounds, row.missed)),
            ", ".join(row.kinds),
        ]
        for row in board.items
    ]
    runs = ", ".join(f"{a:,}" if a == b else f"{a:,} to {b:,}" for a, b in board.rounds[:4]) + "…" * (
        len(board.rounds) > 4
    )
    noun = "round" if len(standings.record.rounds) == 1 else "rounds"
    caption = (
        f"Gain is in nats per event, over {board.reference}, in {noun} {runs}. Only the 95% interval allows for "
        "clustering; the T-test's is often far too narrow. A missed round counts as the reference's forecast."
    )
    blocks: list[Block] = [
        Table([*header, "T-test", "Events", "Rounds", "Missed", "Forecasts"], rows, caption, (1, 8))
    ]
    notes = [f"{', '.join(models)}: {reason}." for reason, models in board.notes().items()] + notes
    blocks += [Partial("notes.html", {"notes": notes})] * bool(notes)
    if any(row.interval and row.model != board.reference for row in board.items):
        plot = standings_plot([row.model_dump() for row in board.items[:_MOST_PLOTTED]])
        blocks.append(Plot(plot, "Each model's gain, with its 95% interval. An open mark is unranked."))
    return blocks


def _deciders(site: Site, found: Race) -> list[Block]:
    if not (found.deciders and (lead := found.standings.lead)):
        return []
    first, second = lead["model"], lead["against"]
    path = f"experiments/{found.standings.board.experiment}/rounds"
    rows = [
        [
            site.link(
                local_time(event.time),
                f"{path}/{event.round}",
                f"event-{event.id}",
                model=event.forecasts[0],
                against=event.forecasts[1],
            ),
            f"{event.magnitude:.1f}",
            *_favours(event.log_ratio, first, second),
            number(event.log_ratio / lead["events"] if math.isfinite(event.log_ratio) else None, "+.3f"),
            f"{event.longitude:.2f}°E, {event.latitude:.2f}°N",
            number(None if math.isnan(event.depth_km) else event.depth_km, ".0f"),
            event.round,
        ]
        for event in found.deciders
    ]
    header = ["Earthquake", "M", "Favours", "Rate ratio", "Share of the lead", "Place", "Depth (km)", "Round"]
    caption = f"The earthquakes that weighed most between {first} and {second}. Shares are in nats per event."
    board = found.standings.board
    for row in board.items:
        if row.missed and row.model in (first, second):
            caption += f" Where {row.model} missed a round, the rates are those of {board.reference}."
    return [Table(header, rows, caption, left=(0, 2))]


def _favours(log_ratio: float, first: str, second: str) -> tuple[str, str]:
    if math.isnan(log_ratio):
        return "neither", "both rates are zero, or one was not sampled"
    size = "a rate of zero" if math.isinf(log_ratio) else f"×{factor_text(abs(log_ratio))}"
    return first if log_ratio > 0 else second, size


def _over_time(found: Race) -> list[Block]:
    if not found.curves:
        return []
    standings, rounds = found.standings, found.standings.record.rounds
    times = [rounds[0].starts_at, *(row.ends_at for row in rounds)]
    largest = [(event.time, event.magnitude) for event in found.largest]
    some = f" for the best {MOST_CURVES}" if len(standings.board.items) > MOST_CURVES + 1 else ""
    caption = (
        f"The log-likelihood gained over {standings.board.reference}{some}, summed to the end of each round. "
        "Dotted lines mark the largest earthquakes. A curve ends at an event of rate zero."
    )
    plots: list[Block] = [Plot(gain_over_time(times, found.curves, largest, "Summed gain (nats)"), caption)]
    if (lead := standings.lead) and standings.board.reference not in (lead["model"], lead["against"]):
        curve = {f"{lead['model']} over {lead['against']}": found.lead_curve}
        caption = "The lead of the first over the second. A steady climb is worth more than one jump."
        plots.append(Plot(gain_over_time(times, curve, largest, "Summed lead (nats)"), caption))
    return plots


def _pairs(site: Site, found: Race) -> list[Block]:
    if not found.pairs:
        return []
    models = list(dict.fromkeys(name for pair in found.pairs for name in (pair["model"], pair["against"])))
    cells = {(pair["model"], pair["against"]): _pair_cell(pair) for pair in found.pairs}
    data = {
        "columns": models[1:],
        "rows": [(first, [cells.get((first, second)) for second in models[1:]]) for first in models[:-1]],
        "explained": site.link("Diebold-Mariano", "take-part", "diebold-mariano"),
    }
    return [Partial("pairs.html", data)]


def _pair_cell(pair: Json) -> dict[str, object]:
    return {
        "gain": number(pair["information_gain"], "+.3f")
        if pair["information_gain"] is not None
        else "no finite gain",
        "interval": pair["interval"] and interval_text(pair["interval"]),
        "separated": pair["separated"],
        "p": pair["diebold_mariano"]["p"],
    }
