"""An ensemble's weights over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import plotly.graph_objects as go

from quakecenter.figures.theme import new_figure, plain, series_style, tick_whole_rounds


def weights_by_round(weights: Mapping[int, Mapping[str, float]], members: Sequence[str]) -> go.Figure:
    """A line for each member, broken where it was left out."""
    figure, numbers = new_figure("Round", "Weight", height=340), list(weights)
    for index, name in enumerate(members):
        style = series_style(index)
        figure.add_scatter(
            x=numbers,
            y=[round(row[name], 5) if name in row else None for row in weights.values()],
            name=plain(name),
            mode="lines+markers" if len(numbers) < 40 else "lines",
            line=style.line,
            marker=style.marker,
        )
    figure.update_yaxes(range=[-0.03, 1.03])
    return tick_whole_rounds(figure, numbers)
