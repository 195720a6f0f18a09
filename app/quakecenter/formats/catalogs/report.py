"""What a read of a catalog file kept, left out and assumed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from quakecenter.seismology import Catalog


@dataclass(frozen=True)
class LeftOut:
    reason: str
    count: int
    lines: tuple[int, ...]  # the first few


@dataclass(frozen=True)
class CatalogReport:
    """`rows` is `kept` plus all that were left out. Titles, comments and blank lines are not rows."""

    format: str
    rows: int
    kept: int
    has_ids: bool  # whether any event had an id in the file
    timezone_assumed: str | None  # None if every time had an offset
    depths_negated: bool
    left_out: tuple[LeftOut, ...]

    def document(self) -> dict[str, Any]:
        """As JSON."""
        left_out = [{"reason": x.reason, "count": x.count, "lines": list(x.lines)} for x in self.left_out]
        return vars(self) | {"left_out": left_out}


@dataclass(frozen=True)
class CatalogReading:
    catalog: Catalog
    report: CatalogReport
