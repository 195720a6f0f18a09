"""The fitted maps on the page of a `hist-etas` or an `etas-background` model."""

from __future__ import annotations

from quakecenter.center.results.model_report import ModelReport, latest_maps
from quakecenter.compute.arrays import Floats
from quakecenter.figures.forecasting.fitted_maps import field_plots
from quakecenter.figures.report import Section, Table, number
from quakecenter.store.tables import Json
from quakecenter.web.site import Site
from quakecenter.web.wording import counted

_ORDER = ("background", "productivity", "alpha", "p", "q")


def fitted_map_sections(site: Site, report: ModelReport) -> list[Section]:
    if (latest := latest_maps(site.center, report.experiment, report.entry)) is None:
        return []
    fit, maps = latest
    fields = {name: fit["fields"][name] for name in _ORDER if name in fit["fields"]}
    rows = [
        [
            name,
            "yes" if field["varies"] else "no",
            number(field["abic_gain"], ".1f"),
            number(field["weight"], ".3g"),
        ]
        for name, field in fields.items()
    ]
    ellipses = counted(fit["ellipses"], "large event")
    lead = f"{_lead(fit, maps)}, and it has a centroid or an ellipse for {ellipses}."
    caption = (
        "The gain is over a flat field; a few units are weak evidence. A larger weight gives a smoother map."
    )
    table = Table(["Field", "Varies", "Gain in ABIC", "Weight"], rows, caption)
    region = report.experiment.region
    plots = [
        plot for name, field in fields.items() if field["varies"] for plot in field_plots(region, maps, name)
    ]
    return [Section("Fitted maps", [lead, table, *plots])]


def background_map_sections(site: Site, report: ModelReport) -> list[Section]:
    if (latest := latest_maps(site.center, report.experiment, report.entry)) is None:
        return []
    fit, maps = latest
    lead = (
        f"{_lead(fit, maps)}, as {fit['source']} finds it. A forecast shares out the region's whole rate "
        "in proportion to this map, but for its floor."
    )
    return [Section("Fitted maps", [lead, *field_plots(report.experiment.region, maps, "background")])]


def _lead(fit: Json, maps: dict[str, Floats]) -> str:
    yearly = 365.25 * maps["background"].sum()
    return f"From the fit up to {fit['end'][:10]}. Its background is {yearly:.1f} events a year"
