"""Figures as strict JSON."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import islice
from typing import Any, TypeAlias

Document: TypeAlias = dict[str, Any]
Interval: TypeAlias = tuple[float, float]

_MOST_LISTED = 5


def figure(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None


def span(interval: Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)


def explained(document: Document, reason: str | None, zero_rate_events: Collection[str] = ()) -> Document:
    """The document, with the reason for its nulls and the events to blame, if there are any."""
    if reason:
        document = document | {"reason": reason}
    if zero_rate_events:
        document = document | {"zero_rate_events": list(zero_rate_events)}
    return document


def listed(ids: Collection[str]) -> str:
    """`event a`, or `7 events (a, b, c, d, e and 2 more)`."""
    names = ", ".join(islice(ids, _MOST_LISTED))
    more = f" and {len(ids) - _MOST_LISTED:,} more" if len(ids) > _MOST_LISTED else ""
    return f"event {names}" if len(ids) == 1 else f"{len(ids):,} events ({names}{more})"
