"""Paragraphs, tables and plots, and one HTML file that holds them with all that they need."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup

from quakecenter import __version__
from quakecenter.formats.destination import write_file

STATIC = Path(__file__).parent / "static"
PLOTLY_JS = Path(str(files("plotly") / "package_data" / "plotly.min.js"))


@dataclass(frozen=True)
class Link:
    text: str
    href: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    """Cells are shown as text. The columns in `left` are aligned left, and the rest right."""

    header: Sequence[str | Link]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    left: Sequence[int] = (0,)
    row_ids: Sequence[str] = ()  # so that a link can point at a row


@dataclass(frozen=True)
class Plot:
    """Plots that follow each other stand side by side where there is room, unless they are `wide`."""

    figure: go.Figure
    caption: str
    wide: bool = False
    link: Link | None = None  # follows the caption

    @cached_property
    def json(self) -> Markup:
        """Safe inside a script element."""
        return Markup(self.figure.to_json().replace("<", "\\u003c"))


@dataclass(frozen=True)
class Partial:
    """A block with a template of its own, which is given `data`."""

    template: str
    data: Mapping[str, object]


Block: TypeAlias = str | Table | Plot | Partial


def folded(summary: str, *blocks: Block) -> Partial:
    return Partial("folded.html", {"summary": summary, "blocks": blocks})


def small_plots(plots: Sequence[Plot]) -> Partial:
    """Three abreast, where there is room."""
    return Partial("small_plots.html", {"plots": plots})


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]  # a string is a paragraph


@dataclass(frozen=True)
class Report:
    title: str
    lead: str  # what was run, and on what
    sections: Sequence[Section]
    scripts: Sequence[str] = ()  # files of `STATIC` that its blocks need


def number(value: float | None, form: str = ".3f") -> str:
    """A figure for a table, with a dash where it is undefined."""
    return "-" if value is None else format(value, form)


def templates(*folders: Path) -> jinja2.Environment:
    """An environment that finds the templates of these folders, and `blocks.html`."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, Path(__file__).parent / "templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    for kind in (Link, Table, Plot, Partial):
        environment.tests[kind.__name__.lower()] = lambda value, kind=kind: isinstance(value, kind)
    environment.globals["version"] = __version__
    environment.filters["number"] = number
    return environment


def write_report(report: Report, destination: str | Path) -> None:
    write_file(destination, [report_page(report)])


def report_page(report: Report) -> bytes:
    """One page that opens with no network. Its policy lets only these very scripts run."""
    scripts = [
        path.read_text("utf-8")
        for path in (PLOTLY_JS, *(STATIC / name for name in (*report.scripts, "plots.js")))
    ]
    hashes = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    page = (
        templates()
        .get_template("report.html")
        .render(
            report=report,
            style=Markup((STATIC / "style.css").read_text("utf-8")),
            scripts=[Markup(script) for script in scripts],
            allowed=" ".join(f"'sha256-{digest}'" for digest in hashes),
        )
    )
    return page.encode("utf-8", "replace")
