"""Verdicts, intervals and reasons, worded alike on every page and report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

VERDICTS = {True: "passed", False: "failed", None: "undefined"}
SIGNS = {True: "✓", False: "✗", None: "–"}


def verdict_text(passed: bool | None) -> str:
    return f"{SIGNS[passed]} {VERDICTS[passed]}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def interval_text(bounds: Sequence[float] | None) -> str:
    return "-" if bounds is None else "{:+.3f} to {:+.3f}".format(*bounds)


def likelihood_text(result: Mapping[str, Any]) -> str:
    """A result has null for minus infinity, and for what too few simulated catalogs leave undefined."""
    if result["log_likelihood"] is None:
        return "undefined" if "undersampled" in result else "-∞"
    return f"{result['log_likelihood']:.2f}"


def minute_text(time: str) -> str:
    """An ISO 8601 time as `2011-03-11 05:46`."""
    return time[:16].replace("T", " ")
