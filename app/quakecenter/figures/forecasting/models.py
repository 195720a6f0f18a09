"""One model over time: its counts by round, its fitted parameters, and an ensemble's weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from quakecenter.figures.theme import INK, add_series, new_figure, plain, series_style, tick_whole_rounds

MOST_MARKED = 120  # more points than this are drawn as lines


def counts_by_round(numbers: Sequence[int], expected: Sequence[float], observed: Sequence[int]) -> go.Figure:
    """With many rounds, each point sums `rounds_in_block` of them, and stands at the first."""
    starts = np.arange(0, len(numbers), block := rounds_in_block(len(numbers)))
    figure = new_figure("Round", "Events" if block == 1 else f"Events in {block} rounds", height=320)
    x, style = np.asarray(numbers)[starts].tolist(), series_style(0)
    figure.add_bar(x=x, y=np.add.reduceat(observed, starts).tolist(), name="observed", marker_color="#b9c3cd")
    y = np.add.reduceat(expected, starts).tolist()
    marker = style.marker | {"size": 8 if len(x) < 40 else 4}
    add_series(figure, 0, x, y, "expected", "lines+markers", marker=marker)
    return tick_whole_rounds(figure, numbers)


def rounds_in_block(rounds: int) -> int:
    return -(-rounds // MOST_MARKED)


def running_counts(numbers: Sequence[int], expected: Sequence[float], observed: Sequence[int]) -> go.Figure:
    figure = new_figure("Round", "Events so far", height=320)
    mode = "lines+markers" if len(numbers) < 40 else "lines"
    for name, values, line in (
        ("observed", observed, {"color": INK, "dash": "dot"}),
        ("expected", expected, series_style(0).line),
    ):
        y = np.cumsum(values).round(3).tolist()
        figure.add_scatter(x=list(numbers), y=y, name=name, mode=mode, line=line)
    figure.update_yaxes(rangemode="tozero")
    return tick_whole_rounds(figure, numbers)


def parameter_over_time(fits: Sequence[Mapping[str, Any]], name: str) -> go.Figure:
    """`fits` are as `quakecenter fit --json` prints them. The bars are one standard error."""
    figure = new_figure("End of the fit (UTC)", plain(name), height=220)
    few = len(fits) <= MOST_MARKED
    errors = [fit["standard_errors"].get(name) for fit in fits]
    add_series(
        figure,
        0,
        [fit["end"][:19] for fit in fits],
        [fit["parameters"].get(name) for fit in fits],
        plain(name),
        "lines+markers" if few else "lines",
        error_y={"array": errors, "thickness": 1.5, "width": 3} if few else None,
    )
    figure.update_xaxes(nticks=3, tickangle=0)
    figure.update_yaxes(exponentformat="power")
    return figure


def weights_by_round(weights: Mapping[int, Mapping[str, float]], members: Sequence[str]) -> go.Figure:
    """A line for each member, broken where it was left out."""
    figure, numbers = new_figure("Round", "Weight", height=340), list(weights)
    for index, name in enumerate(members):
        add_series(
            figure,
            index,
            numbers,
            [round(row[name], 5) if name in row else None for row in weights.values()],
            plain(name),
            "lines+markers" if len(numbers) < 40 else "lines",
        )
    figure.update_yaxes(range=[-0.03, 1.03])
    return tick_whole_rounds(figure, numbers)
