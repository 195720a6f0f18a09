"""What every page is made with: the center, links to other pages, and the templates."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from urllib.parse import quote, urlencode

from quakecenter.center.core import Center
from quakecenter.figures.report import Link, Section, templates
from quakecenter.web.assets import asset_path
from quakecenter.web.wording import local_time

_templates = templates(Path(__file__).parent / "templates")
_templates.filters["local_time"] = local_time


@dataclass(frozen=True)
class Page:
    """`template` extends page.html, which by itself shows the title, the lead and the sections."""

    title: str
    lead: str = ""
    sections: Sequence[Section] = ()
    template: str = "page.html"
    context: Mapping[str, object] = field(default_factory=dict)
    trail: Sequence[Link | str] = ()  # the pages above this one
    badges: Sequence[Link | str] = ()  # kept in sight while the page scrolls
    tabs: Sequence[Link | str] = ()  # the current one is plain text
    scripts: Sequence[str] = ()  # assets, beyond those of every page


@dataclass(frozen=True)
class Site:
    """The site as seen from the page at `path`. Links are relative, so it works under any prefix, and as files.

    An export has only some of the pages. `exported` holds their addresses, and a link to any other is plain text.
    """

    center: Center
    path: str
    origin: str = ""  # the center's own URL, without a final slash
    exported: Container[str] | None = None

    @property
    def is_live(self) -> bool:
        return self.exported is None

    @property
    def _root(self) -> str:
        if self.is_live:
            return "../" * self.path.count("/") or "./"
        return "../" * file_of(self.path).count("/")

    def url(self, path: str, fragment: str = "", **query: object) -> str | None:
        """`path` has no leading slash. Queries that are None are left out."""
        target, place = address(path, **query), f"#{quote(fragment, safe='')}" if fragment else ""
        if self.exported is None:
            return self._root + target + place
        return self._root + quote(file_of(target)) + place if target in self.exported else None

    def link(self, text: object, path: str, fragment: str = "", **query: object) -> Link | str:
        url = self.url(path, fragment, **query)
        return str(text) if url is None else Link(str(text), url)

    def asset(self, name: str) -> str:
        return self._root + asset_path(name)

    def now(self) -> datetime:
        with self.center.read() as tx:
            return self.center.now(tx)

    def render(self, page: Page) -> bytes:
        html = _templates.get_template(page.template).render(site=self, page=page, **page.context)
        return html.encode("utf-8", "replace")


def address(path: str, **query: object) -> str:
    given = sorted((key, value) for key, value in query.items() if value is not None)
    return f"{path}?{urlencode(given)}" if given else path


def file_of(target: str) -> str:
    """Where an export keeps the page at an address.

    No name has a `+` or a `~`, so no two pages share a file, even on a disk that ignores case.
    """
    path, _, query = re.sub("[A-Z]", r"~\g<0>", target).partition("?")
    return "/".join(filter(None, [path, f"+{query.replace('&', '+')}.html" if query else "index.html"]))
