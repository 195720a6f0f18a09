"""Residuals against a baseline, and the search for a change point."""

from __future__ import annotations

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.monitoring.cumulative_plots import cumulative_plots, time_axis
from quakecenter.figures.report import Block, Plot, Report, Section, Table, number
from quakecenter.figures.theme import new_figure, series_style
from quakecenter.figures.wording import minute_text

_TESTS = {"uniform_times": "Times are uniform", "exponential_waits": "Waits are exponential"}


def residual_report(document: Document) -> Report:
    tests = [
        (
            name,
            number(document["fitted"][key]["statistic"]),
            number(document["fitted"][key]["p_value"], ".2g"),
        )
        for key, name in _TESTS.items()
    ]
    caption = "Kolmogorov-Smirnov tests in transformed time. The fit has seen these events, so p runs high."
    sections = [
        Section("Within the fit", [_parameters(document["fit"]), Table(("Test", "D", "p"), tests, caption)])
    ]
    if document["extrapolated"]:
        sections.append(Section("Past the fit", [_extrapolation(document), _state(document["anomaly"])]))
    return Report("Residuals", _lead(document), [*sections, Section("Counts", cumulative_plots(document))])


def change_point_report(document: Document) -> Report:
    residuals, calibration = document["residuals"], document["calibration"]
    step = (
        f"{_minute(document['time'])} (day {document['day']:.4g}), where the rate is multiplied by "
        f"{document['rate_ratio']:.2g}: ΔAIC = {document['delta_aic']:.1f}, p = {document['p_value']:.2g}."
    )
    verdicts = {
        "quiescent": "Relative quiescence from",
        "activated": "Relative activation from",
        "normal": "No significant change. The best step is at",
    }
    blocks: list[Block] = [
        f"{verdicts[document['state']]} {step}",
        f"ΔAIC includes a penalty of q = {document['penalty']:.2f} for trying {len(document['search']['days'])} "
        f"times. It is set by {calibration['simulations']:,} simulations, for a false-alarm rate of "
        f"{100 * calibration['false_alarm_rate']:g}%.",
        Plot(_search_plot(document), "A step is significant where ΔAIC is above zero.", wide=True),
    ]
    extrapolated = [_extrapolation(residuals)] if residuals["extrapolated"] else []
    title = "The fit before the change" if extrapolated else "The fit to the whole period"
    counts: list[Block] = [_parameters(residuals["fit"]), *extrapolated, *cumulative_plots(residuals)]
    return Report("Change point", _lead(residuals), [Section("Search", blocks), Section(title, counts)])


def _search_plot(document: Document) -> go.Figure:
    title, x = time_axis(document["residuals"], document["search"]["days"])
    figure, style = new_figure(title, "ΔAIC", height=280), series_style(0)
    figure.add_scatter(
        x=x, y=document["search"]["delta_aic"], mode="lines+markers", line=style.line, name="ΔAIC"
    )
    return figure.update_yaxes(rangemode="tozero", zerolinewidth=2)


def _lead(residuals: Document) -> str:
    gaps = " Time that the catalog does not cover is left out." if residuals["gaps"] else ""
    return (
        f"{residuals['events']:,} {'synthetic ' if residuals['synthetic'] else ''}events of M ≥ "
        f"{residuals['mc']:g} from {_minute(residuals['start'])} to {_minute(residuals['end'])}, against "
        f"{residuals['fit']['family']}.{gaps}"
    )


def _parameters(fit: Document) -> Table:
    rows = [
        (name, number(fit["parameters"][name], ".4g"), number(error, ".2g"))
        for name, error in fit["standard_errors"].items()
    ]
    caption = f"Fitted to {fit['events']:,} events, up to {_minute(fit['end'])}."
    return Table(("Parameter", "Estimate", "Error"), rows, caption)


def _extrapolation(residuals: Document) -> str:
    later = residuals["extrapolated"]
    return (
        f"Past the fit, {later['observed']:,} events came and {later['expected']:,.1f} were expected "
        f"(95%: {later['interval'][0]:,} to {later['interval'][1]:,}, with the fit's uncertainty)."
    )


def _state(anomaly: Document) -> str:
    if anomaly["state"] == "unknown":
        return f"The state is unknown: {anomaly['reason']}."
    return (
        f"The state is {anomaly['state']}: {anomaly['observed']:,} events against {anomaly['expected']:,.1f} "
        f"since {_minute(anomaly['since'])}, p = {anomaly['p_value']:.2g}. One look gives a false alarm with a "
        f"chance of {100 * anomaly['false_alarm_rate']:g}%; repeated looks give more."
    )


def _minute(time: str) -> str:
    return f"{minute_text(time)} UTC"
