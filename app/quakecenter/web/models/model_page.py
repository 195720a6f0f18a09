"""A model: its record, its parameters and its fits."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable

from fastapi import Response

from quakecenter.center.results.model_report import ModelReport, report_model
from quakecenter.experiment.definition import OUTSIDE, UPLOAD
from quakecenter.figures.forecasting.models import MOST_MARKED, parameter_over_time
from quakecenter.figures.report import Block, Plot, Section, Table, number, small_plots
from quakecenter.figures.wording import sentence
from quakecenter.forecasting import FAMILIES, FittedModel
from quakecenter.store.tables import Json
from quakecenter.web.experiments.frame import framed
from quakecenter.web.models.b_value_section import b_value_sections
from quakecenter.web.models.ensemble_sections import ensemble_sections
from quakecenter.web.models.fitted_maps_section import background_map_sections, fitted_map_sections
from quakecenter.web.models.record_section import record_section
from quakecenter.web.models.tuning_section import tuning_sections
from quakecenter.web.page_parts import callout
from quakecenter.web.serving import TheVisit, page_router
from quakecenter.web.site import Page, Site
from quakecenter.web.wording import counted, local_time

router = page_router()
_FITS_LISTED = 12
_MADE_ELSEWHERE = {
    UPLOAD: "Its owner makes the forecasts and uploads them. The center seals and scores them, and runs no code.",
    OUTSIDE: "It is a program that the operator has installed. The center runs it on the events before each cutoff.",
}
# A family with more to show, such as fitted maps or weights, names here the function that makes its sections.
FAMILY_SECTIONS: dict[str, Callable[[Site, ModelReport], list[Section]]] = {
    "ensemble": ensemble_sections,
    "etas-background": background_map_sections,
    "hist-etas": fitted_map_sections,
    "tuned-ri": tuning_sections,
}


@router.get("/experiments/{name}/models/{model}")
def show_model(name: str, model: str, visit: TheVisit) -> Response:
    return visit.show(model_page(visit.site, name, model))


def model_page(site: Site, name: str, model: str) -> Page:
    report = report_model(site.center, name, model)
    definition = report.entry.definition
    own = FAMILY_SECTIONS.get(definition["family"])
    sections = [
        _about(report),
        record_section(site, report),
        *_parameters(definition),
        *_fits(site, report),
        *b_value_sections(site, report),
        *(own(site, report) if own else []),
    ]
    page = Page(model, definition.get("description", ""), sections, trail=[model])
    return framed(site, page, name, report.record.kinds, report.board.synthetic)


def _about(report: ModelReport) -> Section:
    entry, family = report.entry, report.entry.definition["family"]
    summary = _MADE_ELSEWHERE.get(family, "")
    if family in FAMILIES:
        summary = (inspect.getdoc(FAMILIES[family]) or "").split("\n\n")[0].replace("`", "")
    blocks: list[Block] = [
        f"Family: {family}. {summary}",
        f"Owner: {entry.owner}. It entered {report.experiment.name} on {local_time(entry.entered_at)}.",
        *(callout(sentence(text), "warning") for text in report.warnings),
    ]
    return Section("About", blocks)


def _meaning(family: str, name: str) -> str:
    field = FAMILIES[family].model_fields.get(name) if family in FAMILIES else None
    return (field and field.description) or ""


def _parameters(definition: Json) -> list[Section]:
    rows = [
        [name, value if isinstance(value, str) else json.dumps(value), _meaning(definition["family"], name)]
        for name, value in definition["parameters"].items()
    ]
    table = Table(["Parameter", "Value", "Meaning"], rows, "They were fixed when the model entered.", (0, 2))
    return [Section("Parameters", [table])] if rows else []


def _fits(site: Site, report: ModelReport) -> list[Section]:
    fits, family = report.fits, report.entry.definition["family"]
    if not fits:
        is_fitted = family in FAMILIES and issubclass(FAMILIES[family], FittedModel)
        return [Section("Fits", ["It has no fit yet."])] if is_fitted else []
    names = list(dict.fromkeys(name for fit in fits for name in fit["parameters"]))
    latest = fits[: -_FITS_LISTED - 1 : -1]
    rows: list[list[object]] = [
        *([name, *(_estimate(fit, name) for fit in latest)] for name in names),
        ["Fitted from", *(fit["start"][:10] for fit in latest)],
        ["Events", *(f"{fit['events']:,}" for fit in latest)],
        ["Log-likelihood", *(number(fit["log_likelihood"], ".1f") for fit in latest)],
        ["AIC", *(number(fit["aic"], ".1f") for fit in latest)],
        ["Converged", *("yes" if fit["converged"] else "no" for fit in latest)],
        ["Ledger entry", *(site.link(n := fit["ledger_sequence"], f"ledger/{n}") for fit in latest)],
    ]
    has_errors = any(any(fit["standard_errors"].values()) for fit in fits)
    caption = f"The latest {len(latest)} of {counted(len(fits), 'fit')}, newest first"
    caption += (
        ", with one standard error. A parameter that is given or on a bound has none." if has_errors else "."
    )
    blocks: list[Block] = [Table(["Fitted up to (UTC)", *(fit["end"][:10] for fit in latest)], rows, caption)]
    dates: dict[str, list[str]] = {}
    for fit in latest:
        for notice in fit["notices"]:
            dates.setdefault(notice, []).append(fit["end"][:10])
    blocks += [f"Notice ({', '.join(ends)}): {notice}." for notice, ends in dates.items()]
    if len(fits) > 1:
        bars = " Bars are one standard error." if has_errors and len(fits) <= MOST_MARKED else ""
        plots = [
            Plot(parameter_over_time(fits, name), f"{name}: {_meaning(family, name) or 'as fitted'}.{bars}")
            for name in names
        ]
        blocks.append(small_plots(plots))
    return [Section("Fits", blocks)]


def _estimate(fit: Json, name: str) -> str:
    error = fit["standard_errors"].get(name)
    return number(fit["parameters"].get(name), ".4g") + ("" if error is None else f" ± {error:.2g}")
