"""Rounds by models, with each test's verdict. Long experiments take several pages."""

from __future__ import annotations

from collections.abc import Mapping

from quakecenter.center.experiment import Experiment
from quakecenter.center.results.round_reports import RoundReport, list_rounds
from quakecenter.errors import NotFoundError
from quakecenter.evaluation.suite import tests_among
from quakecenter.figures.blocks import Partial
from quakecenter.figures.wording import SIGNS, VERDICTS, local_time
from quakecenter.web.site import Site

PAGE_ROUNDS = 25
MOST_COLUMNS = 12


def last_listed(experiment: Experiment) -> int:
    """The round after those that have fallen due, if there is one."""
    return min(
        experiment.row.rounds_opened + 1, experiment.definition.rounds or experiment.row.rounds_opened + 1
    )


def page_ends(experiment: Experiment) -> range:
    """The `until` of each page after the first."""
    return range(last_listed(experiment) - PAGE_ROUNDS, 0, -PAGE_ROUNDS)


def round_grid(
    site: Site, experiment: Experiment, models: list[str], until: int | None, query: Mapping[str, object]
) -> Partial:
    """The rounds up to `until`, latest first."""
    last, path = last_listed(experiment), f"experiments/{experiment.name}"
    if until and until > (experiment.definition.rounds or until):
        raise NotFoundError(f"{experiment.name} has no round {until}")
    top = min(until or last, last)
    reports = list_rounds(site.center, experiment.name, max(top - PAGE_ROUNDS, 0), min(top, PAGE_ROUNDS))
    zone, shown = experiment.definition.local_start.tzinfo, models[:MOST_COLUMNS]
    tests = {
        model: tests_among(
            (report.results[model]["tests"] for report in reports if model in report.results),
            experiment.definition.tests,
        )
        for model in shown
    }
    pages = {"Later rounds": top + PAGE_ROUNDS if top < last else 0, "Earlier rounds": top - PAGE_ROUNDS}
    return Partial(
        "round_grid.html",
        {
            "models": [site.link(model, f"{path}/models/{model}") for model in shown],
            "tests": [
                [site.link(name, "take-part", f"test-{name}") for name in tests[model]] or [""]
                for model in shown
            ],
            "hidden": len(models) - len(shown),
            "zone": local_time(experiment.definition.start, zone).split()[-1],
            "rows": [
                {
                    "link": site.link(f"Round {report.number}", f"{path}/rounds/{report.number}"),
                    "start": local_time(report.start, zone).rpartition(" ")[0].removesuffix(" 00:00"),
                    "report": report,
                    "cells": [_cell(site, path, report, model, tests[model]) for model in shown],
                }
                for report in reversed(reports)
            ],
            "pager": [
                site.link(text, path, "rounds", **query, until=end if end < last else None)
                for text, end in pages.items()
                if end > 0
            ],
            "jump": site.is_live and last > PAGE_ROUNDS and {"last": last, "query": query},
        },
    )


def _cell(site: Site, path: str, report: RoundReport, model: str, tests: list[str]) -> dict[str, object]:
    if result := report.results.get(model):
        passed = {name: result["tests"].get(name, {}).get("passed") for name in tests}
        marks = [(name, VERDICTS[each], SIGNS[each]) for name, each in passed.items()]
        url = site.url(f"{path}/rounds/{report.number}", model=model)
        return {"marks": marks, "url": url, "note": "" if marks else "scored"}
    note = "none" if report.status in ("scored", "failed") else ""
    if model in report.failures:
        note = "job failed"
    elif model in report.forecasts:
        note = "sealed"
    return {"marks": [], "url": None, "note": note}
