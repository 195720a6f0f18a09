"""The b-value map on the page of a model that has `vary_b`."""

from __future__ import annotations

import numpy as np

from quakecenter.center.results.model_report import ModelReport, latest_b_values
from quakecenter.figures.forecasting.b_map import b_plots
from quakecenter.figures.report import Section
from quakecenter.web.site import Site


def b_value_sections(site: Site, report: ModelReport) -> list[Section]:
    if not report.entry.definition["parameters"].get("vary_b"):
        return []
    if (latest := latest_b_values(site.center, report.experiment, report.entry)) is None:
        return [Section("b-value", ["It has no public forecast to show a b-value from yet."])]
    number, b = latest
    low, middle, high = (float(value) for value in np.nanquantile(b, [0, 0.5, 1]))
    if high - low < 0.005:
        return [Section("b-value", [f"In round {number}, b is {middle:.2f} everywhere."])]
    text = f"In round {number}, b runs from {low:.2f} to {high:.2f}. Where small events are missed, it reads too low."
    return [Section("b-value", [text, *b_plots(report.experiment.region, b, middle)])]
