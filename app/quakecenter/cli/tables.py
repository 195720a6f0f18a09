"""Fits, rounds and leaderboards as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from quakecenter.cli.terminal import show, show_table
from quakecenter.figures.wording import interval_text

if TYPE_CHECKING:
    from quakecenter.center.results.round_reports import RoundReport
    from quakecenter.experiment.leaderboard import Leaderboard

VERDICTS = {True: "pass", False: "FAIL", None: "undefined"}
_ROUNDS_SHOWN = 12


def figure_text(value: float | None, form: str = ".4f") -> str:
    return "-" if value is None else format(value, form)


def show_fit(document: Mapping[str, Any]) -> None:
    label = ", on a synthetic catalog" if document["synthetic"] else ""
    outcome = "converged" if document["converged"] else "NOT CONVERGED"
    show(f"{document['family']} from {document['start']} to {document['end']}{label}: {outcome}\n")
    notes = dict.fromkeys(document.get("fixed", ()), "given") | dict.fromkeys(
        document.get("on_bounds", ()), "on a bound"
    )
    rows = [
        [name, f"{value:.5g}", figure_text(document["standard_errors"][name], ".2g"), notes.get(name, "")]
        for name, value in document["parameters"].items()
    ]
    show_table(["parameter", "value", "standard error", ""], rows, left=(0, 3))
    show()
    for name, value in document.items():
        if value is None or type(value) in (int, float):
            show(
                f"{name.replace('_', ' '):30}{value if isinstance(value, int) else figure_text(value, '.3f')}"
            )
    if "reason" in document:
        show(f"({document['reason']})")


def show_rounds(rounds: Sequence[RoundReport], zone: tzinfo | None) -> None:
    """The last few rounds that have begun in full, and a count of the rest."""
    from quakecenter.evaluation.suite import tests_among

    begun = [report for report in rounds if report.status != "upcoming"]
    shown = begun[-_ROUNDS_SHOWN:] or rounds[:1]
    if len(shown) < len(rounds):
        statuses = [report.status for report in rounds]
        counts = ", ".join(f"{statuses.count(status):,} {status}" for status in dict.fromkeys(statuses))
        show(f"Rounds: {counts}. Only {len(shown)} are shown; --json has them all.\n")
    for report in shown:
        tests = tests_among((result["tests"] for result in report.results.values()), ())
        start, end = (
            t.astimezone(zone).isoformat(" ").replace(" 00:00:00", " 00:00")
            for t in (report.start, report.end)
        )
        outcome = f"{report.observed} observed" if report.status == "scored" else report.status
        show(
            f"Round {report.number}, {start} to {end}: {outcome}"
            + (f" ({report.reason})" if report.reason else "")
        )
        rows = [
            [
                f"  {model}",
                figure_text(result["expected"], ".3f"),
                figure_text(result["log_likelihood"], ".2f"),
                figure_text(result["information_gain_over_uniform"], "+.3f"),
                *(
                    VERDICTS[result["tests"].get(name, {}).get("passed")].replace("undefined", "-")
                    for name in tests
                ),
            ]
            for model, result in report.results.items()
        ]
        if rows:
            show_table(["  model", "expected", "log-likelihood", "gain over uniform", *tests], rows)
        for model, cause in report.failures.items():
            show(f"  {model} failed: {cause}")
        show()


def show_leaderboard(board: Leaderboard) -> None:
    label = " (synthetic catalog)" if board.synthetic else ""
    if not board.rounds:
        show(f"Leaderboard of {board.experiment}{label}: the reference has no scored round yet.")
        return
    kinds = " and ".join(board.kinds)
    show(
        f"Leaderboard of {board.experiment}{label}: gain for each event over {board.reference}, {kinds} forecasts"
    )
    rows = [
        [
            row.rank or "-",
            row.model,
            figure_text(row.information_gain, "+.3f"),
            interval_text(row.interval),
            interval_text(row.t_interval),
            row.events,
            row.rounds,
            row.missed,
        ]
        for row in board.items
    ]
    show_table(
        ["rank", "model", "gain", "95% bootstrap", "T-test", "events", "rounds", "missed"], rows, left=(1,)
    )
    for reason, models in board.notes().items():
        show(f"{', '.join(models)}: {reason}.")
