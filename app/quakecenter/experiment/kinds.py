"""How much a forecast could have known."""

from __future__ import annotations

from enum import StrEnum

from quakecenter.errors import InputError


class Kind(StrEnum):
    """Strongest first."""

    REAL_TIME = "real-time"  # sealed before its round began
    PROSPECTIVE = "prospective"  # the model and its code were fixed before then, and it ran later
    RETROSPECTIVE = "retrospective"


def parse_kinds(text: str) -> list[Kind]:
    """Kinds separated by commas."""
    try:
        return [Kind(name.strip().lower()) for name in text.split(",") if name.strip()]
    except ValueError:
        raise InputError(f"unknown kind in {text!r:.80}; the kinds are {', '.join(Kind)}") from None
