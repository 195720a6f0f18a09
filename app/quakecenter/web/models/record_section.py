"""The part of a model's page that tells how it has done."""

from __future__ import annotations

from collections import Counter

from quakecenter.center.results.model_report import ModelReport
from quakecenter.figures.forecasting.models import counts_by_round, rounds_in_block, running_counts
from quakecenter.figures.report import Block, Link, Plot, Section, Table
from quakecenter.figures.wording import interval_text, sentence
from quakecenter.web.page_parts import callout, paragraph
from quakecenter.web.site import Site
from quakecenter.web.wording import counted, local_time

_ROUNDS_LISTED = 20


def record_section(site: Site, report: ModelReport) -> Section:
    record = report.record
    blocks: list[Block] = [callout(_standing(report), "verdict")]
    if record.kinds:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in sorted(record.kinds.items()))
        pooled = " and ".join(report.board.kinds)
        blocks.append(
            f"Its sealed forecasts: {kinds}. Like the leaderboard, this record counts {pooled} ones."
        )
    if record.missed:
        latest = record.missed[-_ROUNDS_LISTED:]
        before = (
            f"It missed {counted(len(record.missed), 'round')}. Each counts as the reference's forecast in "
            f"its gain, and is left out below. {'Missed' if latest == record.missed else 'The latest'}:"
        )
        links = [piece for number in latest for piece in (", ", _round_link(site, report, number))]
        blocks.append(paragraph(before, " ", *links[1:], "."))
    if record.scores:
        blocks += [*_counts(report), _tests(site, report), _latest_rounds(site, report)]
    return Section("Record", blocks)


def _round_link(site: Site, report: ModelReport, number: int) -> Link | str:
    path = f"experiments/{report.experiment.name}/rounds/{number}"
    return site.link(number, path, model=report.entry.name)


def _standing(report: ModelReport) -> str:
    board = report.board
    row = next(row for row in board.items if row.model == report.entry.name)
    ranked = sum(other.rank is not None for other in board.items)
    parts = [f"It ranks {row.rank} of {ranked}."] if row.rank else []
    if row.model == board.reference:
        parts.append("It is the reference, against which the others' gains are measured.")
        if row.rank:
            return " ".join(parts)
    elif row.information_gain is not None:
        interval = f" (95% interval {interval_text(row.interval)})" if row.interval else ""
        parts.append(
            f"Its gain over {board.reference} is {row.information_gain:+.3f} nats per event{interval}, "
            f"on {counted(row.events, 'event')} in {counted(row.rounds, 'round')}."
        )
    if row.reason:
        parts.append(sentence(row.reason))
    return " ".join(parts)


def _counts(report: ModelReport) -> list[Block]:
    scores = report.record.scores
    numbers, expected = [row.number for row in scores], [row.expected for row in scores]
    observed, block = [row.observed for row in scores], rounds_in_block(len(scores))
    each = "each round" if block == 1 else f"blocks of {block} scored rounds; the last may be shorter"
    return [
        f"In {counted(len(scores), 'scored round')} it expected {sum(expected):,.1f} events, "
        f"and {sum(observed):,} occurred.",
        Plot(counts_by_round(numbers, expected, observed), f"Expected and observed events in {each}."),
        Plot(running_counts(numbers, expected, observed), "The same, added up."),
    ]


def _tests(site: Site, report: ModelReport) -> Table:
    scores = report.record.scores
    tally = Counter(pair for row in scores for pair in row.verdicts.items())
    rows = [
        [site.link(test, "take-part", f"test-{test}"), *(f"{tally[test, v]:,}" for v in (True, False, None))]
        for test in dict.fromkeys(test for test, _ in tally)
    ]
    caption = "Rounds by verdict. Even a true model fails a test in up to one round in twenty."
    return Table(["Test", "Passed", "Failed", "Undefined"], rows, caption)


def _latest_rounds(site: Site, report: ModelReport) -> Table:
    scores, zone = report.record.scores, report.experiment.definition.local_start.tzinfo
    rows = [
        [
            _round_link(site, report, row.number),
            local_time(row.start, zone),
            f"{row.expected:.2f}" if row.expected >= 0.1 else f"{row.expected:.2g}",
            f"{row.observed:,}",
            ", ".join(test for test, passed in row.verdicts.items() if passed is False) or "none",
            row.kind,
        ]
        for row in scores[: -_ROUNDS_LISTED - 1 : -1]
    ]
    caption = f"The latest {len(rows)} of {counted(len(scores), 'scored round')}, newest first."
    return Table(["Round", "Start", "Expected", "Observed", "Tests failed", "Kind"], rows, caption)
