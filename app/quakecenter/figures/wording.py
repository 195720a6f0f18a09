"""Verdicts, intervals and reasons, worded alike on every page and report."""

from __future__ import annotations

from collections.abc import Sequence

VERDICTS = {True: "passed", False: "failed", None: "undefined"}
SIGNS = {True: "✓", False: "✗", None: "–"}


def verdict_text(passed: bool | None) -> str:
    return f"{SIGNS[passed]} {VERDICTS[passed]}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def interval_text(bounds: Sequence[float] | None) -> str:
    return "-" if bounds is None else "{:+.3f} to {:+.3f}".format(*bounds)


def likelihood_text(log_likelihood: float | None) -> str:
    """A document has null for that of an event where the rate is zero."""
    return "-∞" if log_likelihood is None else f"{log_likelihood:.2f}"


def minute_text(time: str) -> str:
    """An ISO 8601 time as `2011-03-11 05:46`."""
    return time[:16].replace("T", " ")
