"""One forecast's scores, and the shares of a gain, as text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from quakecenter.cli.terminal import show, show_table
from quakecenter.figures.blocks import number
from quakecenter.figures.wording import interval_text

VERDICTS = {True: "pass", False: "FAIL", None: "undefined"}
_EVENTS_SHOWN = 10


def show_evaluation(document: Mapping[str, Any], period: str | None) -> None:
    if document["synthetic"]:
        show("Scored on a synthetic catalog.")
    basis = f"from {period} to the window" if period else "the rates are taken to be for the window"
    show(f"scale      {document['scale']:.6g} ({basis})")
    show(f"observed   {document['observed']}{' mainshocks' if document['declustered'] else ''}")
    show(f"expected   {document['expected']:.6g}")
    show(f"log-likelihood                 {number(document['log_likelihood'])}")
    show(f"information gain over uniform  {number(document['information_gain_over_uniform'])}")
    _show_reason(document)
    rows = [
        [
            name,
            number(test.get("statistic"), ".4g" if name == "brier" else ".4f"),
            quantile_text(test),
            VERDICTS[test["passed"]],
            "; ".join(filter(None, [_pooled(test), test.get("reason")])),
        ]
        for name, test in document["tests"].items()
    ]
    if rows:
        show()
        show_table(["test", "statistic", "quantile", "result", ""], rows, left=(0, 3, 4))
    if "alarm" in document:
        _show_alarms(document["alarm"])
    if comparison := document.get("comparison"):
        _show_comparison("information gain over the reference", comparison)
    if comparison := document.get("binary_comparison"):
        _show_comparison("gain for each bin with an event", comparison)
    if "attribution" in document:
        show()
        show_attribution(document["attribution"])


def quantile_text(test: Mapping[str, Any]) -> str:
    """A test of the count fails in either tail, so it has two."""
    return ", ".join(
        number(test[key]) for key in (["quantile"] if "quantile" in test else ["delta1", "delta2"])
    )


def _pooled(test: Mapping[str, Any]) -> str | None:
    return None if test.get("pooled_quantile") is None else f"pooled quantile {test['pooled_quantile']:.4f}"


def _show_reason(document: Mapping[str, Any]) -> None:
    if "reason" in document:
        show(f"({document['reason']})")


def _show_comparison(title: str, comparison: Mapping[str, Any]) -> None:
    show(f"\n{title}  {number(comparison['information_gain'])}")
    show(
        f"T-test  t = {number(comparison['t'], '.3f')}, 95% interval {interval_text(comparison['interval'])}"
    )
    show(f"W-test  p = {number(comparison['w_p'], '.4g')}")
    _show_reason(comparison)


def _show_alarms(alarm: Mapping[str, Any]) -> None:
    show(f"\narea skill score  {number(alarm['area_skill_score'])}")
    show(f"ROC area          {number(alarm['roc_area'])}")
    _show_reason(alarm)
    shares = ("alarm_share", "alarm_rate", "success_rate")
    rows = [
        [*(number(row[key], ".2%") for key in shares), number(row["probability_gain"], ".2f")]
        for row in {row["cells"]: row for row in alarm["alarms"] if row["cells"]}.values()
    ]
    if rows:
        show_table(["space under alarm", "alarm rate", "success rate", "probability gain"], rows, left=())


def show_attribution(document: Mapping[str, Any]) -> None:
    show(f"Shares of the gain, {number(document['information_gain'], '+.4f')}, in nats for each event")
    _show_reason(document)
    if not document["observed"]:
        return
    events = document["events"][:_EVENTS_SHOWN]
    rows = [
        [
            event["id"],
            event["time"],
            f"{event['magnitude']:.1f}",
            number(event["depth_km"], ".0f"),
            number(event["share"], "+.4f"),
            event.get("reason", ""),
        ]
        for event in events
    ]
    show(f"\nThe {len(events)} of {document['observed']:,} events that weighed most")
    show_table(["event", "time", "M", "km", "share", ""], rows, left=(0, 1, 5))
    show(f"The expected counts add {number(document['expected_share'], '+.4f')}.")
    labelled = {
        "cell": [
            (f"{row['longitude']:g}, {row['latitude']:g}, {_depths(row)}", row)
            for row in document["cells"] or ()
        ],
        "depth": [(_depths(row), row) for row in document["depths"] if len(document["depths"]) > 1],
        "magnitude from": [
            (f"{row['magnitude_from']:g}", row)
            for row in document["magnitudes"]
            if row["observed"] or abs(row["share"] or 0) >= 5e-5
        ],
    }
    for title, places in labelled.items():
        rows = [
            [
                label,
                row["observed"],
                *(number(row[key], ".4g") for key in ("expected", "reference_expected")),
                number(row["share"], "+.4f"),
            ]
            for label, row in places
        ]
        if rows:
            show()
            show_table([title, "observed", "expected", "by the other", "share"], rows)


def _depths(row: Mapping[str, Any]) -> str:
    return "{:g} to {:g} km".format(*row["depth_km"])
