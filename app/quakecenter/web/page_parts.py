"""Blocks that pages share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from quakecenter.figures.blocks import Link, Partial, Table


@dataclass(frozen=True)
class Choice:
    """A field of a form. `options` maps values to their labels; without any, the reader types the value."""

    name: str
    label: str
    value: object
    options: Mapping[str, str] | None = None


def choices(*fields: Choice, anchor: str = "", button: str = "Show") -> Partial:
    return Partial("parts/choices.html", {"fields": fields, "anchor": anchor, "button": button})


def commands(*lines: str) -> Partial:
    """Its page needs the script copy.js."""
    return Partial("parts/commands.html", {"text": "\n".join(lines)})


def verbatim(text: str) -> Partial:
    return Partial("parts/verbatim.html", {"text": text})


def callout(text: str, style: str) -> Partial:
    return Partial("parts/callout.html", {"text": text, "style": style})


def paragraph(*pieces: Link | str) -> Partial:
    """A paragraph with links in it."""
    return Partial("parts/paragraph.html", {"pieces": pieces})


def link_row(label: str, links: Sequence[Link | str | None]) -> Partial:
    """It leaves out what is no link, such as a page that an export lacks."""
    return Partial(
        "parts/link_row.html", {"label": label, "links": [x for x in links if isinstance(x, Link)]}
    )


def roomy(table: Table) -> Partial:
    """A table with sentences in it, which keep their width on a phone."""
    return Partial("parts/roomy.html", {"table": table})
