"""The commands that look for anomalies, and that combine them."""

import pytest

from tests.cli.monitoring.cases import monitor
from tests.support.commands import quakecenter
from tests.support.shared import shared_file


def test_combine_reads_percentages(tmp_path):
    document = monitor(tmp_path, "combine", "--baseline", "0.0027%", "0.02%", "0.003", "1%")
    assert round(document["combined"], 2) == 0.89


@pytest.mark.parametrize(
    ("command", "key"),
    [
        (["residuals", "--baseline", "omori", "--fit-until", "2003-08-01"], "extrapolated"),
        (["change-point", "--baseline", "omori", "--param", "simulations=19"], "delta_aic"),
        (["b-value"], "latest"),
    ],
)
def test_commands_give_json_and_a_report(command, key, tmp_path):
    period = ["--mc", 2.5, "--start", "2003-07-25T22:27:24Z", "--end", "2003-08-13T14:32:12Z"]
    files = ["--catalog", shared_file("data/jma-miyagi-2003.csv"), "--report", tmp_path / "report.html"]
    assert quakecenter("monitor", *command, *period, *files, "--json").json()[key] is not None
    assert "536" in (tmp_path / "report.html").read_text().split("<h1")[1][:3000]
