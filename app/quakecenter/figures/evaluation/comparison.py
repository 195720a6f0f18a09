"""One forecast's gain over another in one window, and where it came from."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from quakecenter.documents import Document
from quakecenter.figures.blocks import Block, Link, Plot, Section, Table, folded, number
from quakecenter.figures.evaluation.score_plots import shares_plot
from quakecenter.figures.wording import interval_text, sentence

# From a text and a topic, such as `test-N` or `gain`: a link to the explanation, or the text if there is none.
Explain: TypeAlias = Callable[[str, str], Link | str]

_IN_SIGHT, _EACH_WAY, _LARGEST = 10, 100, 50


def gain_verdict(model: str, rival: str, comparison: Document) -> str:
    gain, interval = comparison["information_gain"], comparison["interval"]
    if gain is None:
        return f"No figure for the gain of {model} over {rival}: {comparison['reason']}."
    amount = f"{model} {'gains' if gain >= 0 else 'loses'} {abs(gain):.3f} nats per event against {rival}."
    if interval is None:
        return f"{amount} {sentence(comparison['reason'])}"
    zero = (
        "includes zero, so these events do not separate them"
        if interval[0] <= 0 <= interval[1]
        else "leaves out zero"
    )
    return f"{amount} The T-test's 95% interval, {interval_text(interval)}, {zero}."


def gain_sections(model: str, rival: str, compared: Document, explain: Explain) -> list[Section]:
    """`compared` has `comparison`, `attribution` with every event, and perhaps `binary_comparison`."""
    comparison, shares = compared["comparison"], compared["attribution"]
    blocks: list[Block] = [gain_verdict(model, rival, comparison)]
    if not shares["observed"]:
        return [Section("Information gain", blocks)]
    rows = [_comparison_row(explain("per event", "gain"), comparison)]
    if binary := compared.get("binary_comparison"):
        rows.append(_comparison_row(explain("per bin with an event", "test-binary-T"), binary))
    caption = "The T and W tests take events to be independent. In an aftershock sequence they are too sure."
    blocks.append(Table(["Gain", "Nats", "95% interval", "t", "W-test p", "Count"], rows, caption))
    gaps = " A bar is missing where an event had a rate of zero." if "reason" in shares else ""
    for topic, title, rows_of, places in (
        (
            "magnitude",
            "Magnitude (lower edge of the bin)",
            shares["magnitudes"],
            [row["magnitude_from"] for row in shares["magnitudes"]],
        ),
        ("depth", "Depth (km)", shares["depths"], [sum(row["depth_km"]) / 2 for row in shares["depths"]]),
    ):
        if len(places) > 1:
            caption = f"The gain by {topic}. Bars above zero favour {model}, and all sum to the gain.{gaps}"
            blocks.append(Plot(shares_plot(title, places, rows_of), caption))
    return [Section("Information gain", blocks), _events_section(model, rival, shares)]


def _comparison_row(title: Link | str, comparison: Document) -> list[object]:
    return [
        title,
        number(comparison["information_gain"], "+.3f"),
        interval_text(comparison["interval"]),
        number(comparison["t"], ".2f"),
        number(comparison["w_p"], ".3g"),
        f"{comparison['events']:,}",
    ]


def _events_section(model: str, rival: str, shares: Document) -> Section:
    events = _worth_listing(shares["events"])
    blocks: list[Block] = [
        f"A positive share favours {model}, and a negative one {rival}. The shares of all events sum to the gain "
        f"once {number(shares['expected_share'], '+.3f')} is added for the difference in expected counts.",
        _events_table(events[:_IN_SIGHT], model, rival),
    ]
    if rest := events[_IN_SIGHT:]:
        which = "" if len(events) == shares["observed"] else ": the heaviest on each side, and the largest"
        summary = f"{len(rest):,} more of the {shares['observed']:,} events{which}"
        blocks.append(folded(summary, _events_table(rest, model, rival)))
    return Section("Events that weighed most", blocks)


def _worth_listing(events: list[Document]) -> list[Document]:
    """They come heaviest first, and stay in that order."""
    places = range(len(events))
    kept = set(sorted(places, key=lambda i: -events[i]["magnitude"])[:_LARGEST])
    for sign in (1, -1):
        kept.update([i for i in places if sign * (events[i]["share"] or 0) >= 0][:_EACH_WAY])
    return [events[i] for i in sorted(kept)]


def _events_table(events: list[Document], model: str, rival: str) -> Table:
    zero = {
        "the model": f"rate 0 in {model}",
        "the reference": f"rate 0 in {rival}",
        "both": "rate 0 in both, or not sampled",
    }
    rows = [
        [
            event["time"][:19].replace("T", " "),
            f"{event['magnitude']:.1f}",
            zero[event["reason"].partition(" give")[0]]
            if event["share"] is None
            else f"{event['share']:+.4f}",
            number(event["log_ratio"], "+.2f"),
            *(number(event[key]) for key in ("longitude", "latitude")),
            number(event["depth_km"], ".1f"),
            event["id"],
        ]
        for event in events
    ]
    header = ["Time (UTC)", "M", "Share (nats)", "ln of rate ratio", "°E", "°N", "Depth (km)", "Event"]
    return Table(header, rows, row_ids=[f"event-{event['id']}" for event in events])
