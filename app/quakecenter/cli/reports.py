"""A document as JSON, as text, and as an HTML report."""

from __future__ import annotations

import textwrap
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from quakecenter.cli.terminal import say, show, show_json, show_table
from quakecenter.documents import Document

if TYPE_CHECKING:
    from quakecenter.figures.report import Report


def present(document: Document, builder: str, *, as_json: bool, report_file: Path | None) -> None:
    """The result is printed first, so that a report that cannot be written loses nothing.

    `builder` is `module:function` within `figures`. It goes by name since plotly is slow to load, and JSON
    needs none.
    """
    if as_json:
        show_json(document)
        if report_file is None:
            return
    report: Report = resolve_name(f"quakecenter.figures.{builder}")(document)
    if not as_json:
        _show_text(report)
    if report_file is not None:
        save_report(report, report_file)


def save_report(report: Report, destination: Path) -> None:
    from quakecenter.figures.report import write_report

    write_report(report, destination)
    say(f"wrote {destination}")


def _show_text(report: Report) -> None:
    from quakecenter.figures.report import Table

    show(f"{report.title}\n{textwrap.fill(report.lead, 100)}")
    for section in report.sections:
        blocks = [block for block in section.blocks if isinstance(block, str | Table)]
        if section.title == "Notices":  # they went to stderr as they came
            continue
        if blocks:
            show(f"\n{section.title}\n{'-' * len(section.title)}")
        for index, block in enumerate(blocks):
            if index:
                show()
            if text := block.caption if isinstance(block, Table) else block:
                show(textwrap.fill(text, 100))
            if isinstance(block, Table):
                show_table([str(name) for name in block.header], block.rows, block.left)
