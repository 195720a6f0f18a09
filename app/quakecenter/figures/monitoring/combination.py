"""How each anomaly raises a probability or a rate."""

from __future__ import annotations

from quakecenter.documents import Document
from quakecenter.figures.report import Plot, Report, Section, Table
from quakecenter.figures.theme import new_figure, series_style


def report(document: Document) -> Report:
    kind, baseline, elements = document["kind"], document["baseline"], document["elements"]
    names = ["baseline", *(f"element {k}" for k in range(1, len(elements) + 1))]
    figure = new_figure("", kind).update_yaxes(type="log", exponentformat="power", minorloglabels="complete")
    for index, (key, name, mode) in enumerate(
        (("combined", "with those before it", "lines+markers"), ("value", "alone", "markers"))
    ):
        style, values = series_style(index), [baseline, *(element[key] for element in elements)]
        figure.add_scatter(x=names, y=values, name=name, mode=mode, line=style.line, marker=style.marker)
    table = Table(
        ["", f"{kind} alone", "gain", "with those before it"],
        [
            [name, *(f"{element[key]:.4g}" for key in ("value", "gain", "combined"))]
            for name, element in zip(names[1:], elements, strict=True)
        ],
    )
    caution = (
        "The formula takes the anomalies as independent. If they share a cause, it counts that cause twice."
    )
    return Report(
        f"Combined {kind}",
        f"The combined {kind} is {document['combined']:.4g}, which is {document['gain']:,.5g} times "
        f"the baseline of {baseline:.4g}.",
        [Section("Elements", [table, caution, Plot(figure, f"The {kind} as each element is added.")])],
    )
