"""`monitor aftershocks`, and how magnitudes are read."""

import pytest

from tests.cli.monitoring.cases import monitor, run
from tests.support.shared import shared_file


def test_aftershocks_of_miyagi_by_both_models(tmp_path):
    document = monitor(
        tmp_path,
        *("aftershocks", "--catalog", shared_file("data/jma-miyagi-2003.csv"), "--window", "1-day"),
        *("--start", "2003-07-25T22:27:24Z", "--end", "2003-08-13T14:32:12Z", "--magnitude", 2.5),
        *("--param", "mc=2.5", "--param", "draws=40", "--param", "max_magnitude=6"),
    )
    omori, etas = (forecast["chances"][0]["expected"] for forecast in document["forecasts"])
    assert omori == pytest.approx(95.376 / 19.24**0.974, rel=0.1)  # by the reference fit
    assert 0.7 * omori < etas < 2 * omori


@pytest.mark.parametrize(
    "arguments",
    [
        ("b-value", "--mc"),
        (
            "aftershocks",
            "--window=1-day",
            "--param=mc=2.5",
            "--param=model=reasenberg-jones",
            "--param=draws=20",
            "--magnitude",
        ),
    ],
)
def test_half_way_magnitude_is_the_edge_of_the_bin_above(arguments):
    catalog = "--catalog", shared_file("data/jma-miyagi-2003.csv")
    period = "--start", "2003-07-25T22:27:24Z", "--end", "2003-07-28"
    edge, centre = (run(*arguments, size, *catalog, *period, "--json") for size in (2.45, 2.5))
    assert edge == centre
    assert edge[0] == 0
