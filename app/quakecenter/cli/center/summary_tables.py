"""An experiment over many rounds, as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from quakecenter.cli.evaluation.score_tables import quantile_text
from quakecenter.cli.tables import VERDICTS, figure_text
from quakecenter.cli.terminal import show, show_table
from quakecenter.figures.wording import interval_text

if TYPE_CHECKING:
    from quakecenter.center.results.summary import Summary

_SEPARATED = {True: "yes", False: "no", None: "cannot tell"}


def show_summary(summary: Summary) -> None:
    label = " (synthetic catalog)" if summary.synthetic else ""
    show(
        f"{summary.experiment}{label} over {len(summary.rounds):,} rounds, {' and '.join(summary.kinds)} forecasts"
    )
    pairs = [
        [
            pair["model"],
            pair["against"],
            figure_text(pair["information_gain"], "+.3f"),
            interval_text(pair["interval"]),
            _SEPARATED[pair["separated"]],
            figure_text(pair["diebold_mariano"]["statistic"], "+.2f"),
            figure_text(pair["diebold_mariano"]["p"], ".3g"),
        ]
        for pair in summary.pairs
    ]
    if pairs:
        show()
        header = ["model", "against", "gain", "95% bootstrap", "separated", "Diebold-Mariano", "p"]
        show_table(header, pairs, left=(0, 1, 4))
    tests = [
        [
            model,
            name,
            test["rounds"],
            quantile_text(test),
            VERDICTS[test["passed"]],
            figure_text(record["calibration"][name]["p"], ".3g"),
            VERDICTS[record["calibration"][name]["passed"]],
        ]
        for model, record in summary.models.items()
        for name, test in record["tests"].items()
    ]
    if tests and summary.rounds:
        show()
        header = ["model", "test", "rounds", "cumulative quantile", "result", "calibration p", "result"]
        show_table(header, tests, left=(0, 1, 4, 6))
