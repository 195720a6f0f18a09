"""The command that combines the probabilities or rates of several anomalies."""

from typing import Annotated

import typer

from quakecenter.cli.options import AsJson, ReportFile
from quakecenter.cli.reports import present
from quakecenter.errors import InputError


def combine(
    elements: Annotated[
        list[str], typer.Argument(metavar="VALUE...", help="What each anomaly gives alone: 0.003 or 0.3%.")
    ],
    baseline: Annotated[str, typer.Option(metavar="VALUE", help="What holds with no anomaly.")],
    rates: Annotated[bool, typer.Option("--rates", help="The values are rates, not probabilities.")] = False,
    as_json: AsJson = False,
    report_file: ReportFile = None,
) -> None:
    """Combine independent anomalies by the Utsu-Aki formula."""
    from quakecenter.monitoring.anomalies.combination import combine_probabilities, combine_rates

    formula = combine_rates if rates else combine_probabilities
    result = formula(_value(baseline), [_value(text) for text in elements])
    present(result.document(), "monitoring.combination:report", as_json=as_json, report_file=report_file)


def _value(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise InputError(f"{text!r:.60} is not a number; write 0.003 or 0.3%") from None
