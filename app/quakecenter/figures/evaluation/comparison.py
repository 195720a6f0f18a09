"""One forecast's gain over another in one window, and where it came from."""

from __future__ import annotations

from quakecenter.documents import Document
from quakecenter.figures.blocks import Block, Plot, Section, folded
from quakecenter.figures.evaluation.score_plots import shares_plot
from quakecenter.figures.evaluation.score_tables import (
    EVENTS_IN_SIGHT,
    Explain,
    events_table,
    gain_table,
    gain_verdict,
    shares_sentence,
)

_EACH_WAY, _LARGEST = 100, 50


def gain_sections(model: str, rival: str, compared: Document, explain: Explain) -> list[Section]:
    """`compared` has `comparison`, `attribution` with every event, and perhaps `binary_comparison`."""
    comparison, shares = compared["comparison"], compared["attribution"]
    blocks: list[Block] = [gain_verdict(model, rival, comparison)]
    if not shares["observed"]:
        return [Section("Information gain", blocks)]
    blocks.append(gain_table(compared, explain))
    gaps = " A bar is missing where an event had a rate of zero." if "reason" in shares else ""
    for topic, title, places in (
        (
            "magnitude",
            "Magnitude (lower edge of the bin)",
            [row["magnitude_from"] for row in shares["magnitudes"]],
        ),
        ("depth", "Depth (km)", [sum(row["depth_km"]) / 2 for row in shares["depths"]]),
    ):
        if len(places) > 1:
            caption = f"The gain by {topic}. Bars above zero favour {model}, and all sum to the gain.{gaps}"
            blocks.append(Plot(shares_plot(title, places, shares[f"{topic}s"]), caption))
    return [Section("Information gain", blocks), _events_section(model, rival, shares)]


def _events_section(model: str, rival: str, shares: Document) -> Section:
    events = _worth_listing(shares["events"])
    blocks: list[Block] = [
        shares_sentence(shares, model, rival),
        events_table(events[:EVENTS_IN_SIGHT], model, rival),
    ]
    if rest := events[EVENTS_IN_SIGHT:]:
        which = "" if len(events) == shares["observed"] else ": the heaviest on each side, and the largest"
        summary = f"{len(rest):,} more of the {shares['observed']:,} events{which}"
        blocks.append(folded(summary, events_table(rest, model, rival)))
    return Section("Events that weighed most", blocks)


def _worth_listing(events: list[Document]) -> list[Document]:
    """They come heaviest first, and stay in that order."""
    places = range(len(events))
    kept = set(sorted(places, key=lambda i: -events[i]["magnitude"])[:_LARGEST])
    for sign in (1, -1):
        kept.update([i for i in places if sign * (events[i]["share"] or 0) >= 0][:_EACH_WAY])
    return [events[i] for i in sorted(kept)]
