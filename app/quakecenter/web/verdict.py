"""Who leads, and whether the lead is real, in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from quakecenter.center.standings import Standings


def interval_text(bounds: Sequence[float] | None) -> str:
    return "-" if bounds is None else f"{bounds[0]:+.2f} to {bounds[1]:+.2f}"


def verdict(standings: Standings) -> tuple[str, str]:
    """A headline, and the grounds for it."""
    board, lead, ranked = standings.board, standings.lead, standings.ranked
    if not board.rounds:
        return "No leader yet.", "No round has been scored." if board.reference else "No model has entered."
    if not any(row.observed for row in standings.record.rounds):
        return "No leader yet.", "No target earthquake has happened in the scored rounds."
    if not ranked:
        return "No leader yet.", "No model can be ranked on these rounds."
    if lead is None:
        return f"{ranked[0]} is the only ranked model.", "There is no lead to test."
    first, second, gain = lead["model"], lead["against"], lead["information_gain"]
    if board.items[1].rank == 1:
        return f"{first} and {second} are level.", "They have the same gain over the reference."
    if gain is None:
        return f"{first} leads {second} outright.", f"{_sentence(lead['reason'])}"
    size = f"The lead is {gain:.3g} nats an event, a factor of {math.exp(min(gain, 700)):.3g} in likelihood"
    if lead["interval"] is None:
        return f"{first} leads {second}, but it is too early to call.", f"{size}. {_sentence(lead['reason'])}"
    grounds = f"{size}. Its 95% interval, {interval_text(lead['interval'])},"
    if lead["separated"]:
        return f"{first} leads {second}, and the lead is real.", f"{grounds} leaves out zero."
    return f"{first} leads {second}, but the lead could be chance.", f"{grounds} includes zero."


def _sentence(reason: str) -> str:
    return f"{reason[:1].upper()}{reason[1:]}."
