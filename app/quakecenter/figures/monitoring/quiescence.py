"""What followed the aftershock sequences that went quiet, and the others."""

from __future__ import annotations

import plotly.graph_objects as go

from quakecenter.documents import Document
from quakecenter.figures.report import Block, Plot, Report, Section, Table, number
from quakecenter.figures.theme import new_figure, series_style

_GROUPS = {"quiescent": "Quiescent", "not_quiescent": "Not quiescent"}


def report(document: Document) -> Report:
    design, relative = document["parameters"], document["quiescent_over_not"]
    lead = (
        f"{len(document['sequences']):,} {'synthetic ' if document['synthetic'] else ''}aftershock sequences, "
        f"each judged against {design['baseline']} {design['watch_days']:g} days after its mainshock. A target "
        f"is an event of at least the mainshock's magnitude{_less(design['magnitude_below'])}, within "
        f"{design['distance_km']:g} km and the next {design['horizon_days']:g} days."
    )
    groups = [
        (
            name,
            group["sequences"],
            group["followed"],
            _with_interval(group["probability"], group["interval"]),
            number(group["long_term_probability"], ".2f"),
            _with_interval(group["gain"], group["gain_interval"]),
        )
        for key, name in _GROUPS.items()
        for group in [document[key]]
    ]
    header = ("Group", "Sequences", "Followed", "Share", "Long-term", "Gain over long-term")
    causes = "".join(
        f"; {count:,} with {cause.replace('_', ' ')}" for cause, count in document["left_out"].items()
    )
    blocks: list[Block] = [
        f"There is no gain over the other sequences to report: {relative['reason']}."
        if relative["gain"] is None
        else "The gain of quiescence over the other sequences is "
        f"{_with_interval(relative['gain'], relative['interval'])}"
        f", with a one-sided p of {relative['p_value']:.2g}.",
        Table(
            header,
            groups,
            "Intervals are 95%. Neighbouring sequences can share a target, so they are too narrow.",
        ),
        f"Of {document['mainshocks']:,} mainshocks, {sum(document['left_out'].values()):,} are left out{causes}.",
        Plot(_shares_plot(document), "The share of sequences that a target followed, with 95% intervals."),
    ]
    alarms = [
        (
            row["time"][:10],
            f"{row['magnitude']:.1f}",
            row["events"],
            f"{row['change_day']:.3g}",
            f"{row['rate_ratio']:.2f}",
            number(row["target_day"], ",.0f"),
        )
        for row in document["sequences"]
        if row["alarm"]
    ]
    columns = ("Mainshock (UTC)", "M", "Events", "Quiet from day", "Rate ratio", "Target on day")
    sections = [Section("Gain", blocks), Section("Alarms", [Table(columns, alarms) if alarms else "None."])]
    return Report("The probability gain of quiescence", lead, sections)


def _shares_plot(document: Document) -> go.Figure:
    figure = new_figure("", "Probability of a target")
    groups = {name: document[key] for key, name in _GROUPS.items() if document[key]["sequences"]}
    shares = [group["probability"] for group in groups.values()]
    low, high = ([abs(g["interval"][end] - g["probability"]) for g in groups.values()] for end in (0, 1))
    errors = {"array": high, "arrayminus": low}
    figure.add_scatter(
        x=list(groups),
        y=shares,
        error_y=errors,
        mode="markers",
        marker=series_style(0).marker,
        name="Observed",
    )
    usual = [group["long_term_probability"] for group in groups.values()]
    figure.add_scatter(
        x=list(groups), y=usual, mode="markers", marker=series_style(1).marker, name="Long-term"
    )
    return figure.update_yaxes(rangemode="tozero").update_xaxes(range=[-0.5, len(groups) - 0.5])


def _less(magnitudes: float) -> str:
    return f" {'less' if magnitudes > 0 else 'plus'} {abs(magnitudes):g}" if magnitudes else ""


def _with_interval(value: float | None, interval: list[float]) -> str:
    return "-" if value is None else f"{value:.2f} ({interval[0]:.2f} to {interval[1]:.2f})"
