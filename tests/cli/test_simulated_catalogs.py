import numpy as np
import pytest

from quakecenter.formats import read_catalog_forecast, read_forecast
from tests.center.proof.forgery import GIVEN
from tests.support.commands import quakecenter
from tests.support.small_center import REGION, csv_bytes, events

WINDOW = ("--catalog", "events.csv", "--start", "2005-01-01", "--end", "2005-02-01")
GRID = ("--region", "region.toml", "--min-magnitude", "4")
ETAS = [f"--param={name}={value}" for name, value in (GIVEN | {"A": 0.3, "mu": 1}).items()]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "events.csv").write_bytes(csv_bytes(events()))
    (tmp_path / "region.toml").write_text("".join(f"{name} = {value}\n" for name, value in REGION.items()))


def assert_ranked_among(counts, file, *options):
    result = quakecenter("evaluate", file, *WINDOW, *options, "--tests", "catalog-N", "--json").json()
    assert result["tests"]["catalog-N"]["delta2"] == pytest.approx(np.mean(counts <= result["observed"]))


def test_catalogs_of_a_forecast_are_evaluated():
    made = quakecenter("forecast", "etas", *WINDOW, *GRID, *ETAS, "--catalogs", 200, "--output", "etas.npz")
    assert "with 200 simulated catalogs" in made.err
    assert_ranked_among(read_forecast("etas.npz").catalogs.event_counts, "etas.npz")


def test_output_of_simulate_is_evaluated():
    made = quakecenter(
        "simulate", "etas", *WINDOW, *GRID[:2], *ETAS, "--catalogs", 30, "--output", "etas.csv"
    )
    assert made.code == 0, made.err
    drawn = read_catalog_forecast("etas.csv")
    inside = (np.floor(drawn.longitude) == 10) & (np.floor(drawn.latitude) == 40)
    assert_ranked_among(np.bincount(drawn.catalog_numbers[inside], minlength=30), "etas.csv", *GRID)


@pytest.mark.parametrize(
    ("family", "output", "cause"),
    [("ri", "f.npz", "ri cannot simulate catalogs"), ("etas", "f.dat", "cannot hold simulated catalogs")],
)
def test_catalogs_that_cannot_be_made_or_kept_are_refused(family, output, cause):
    made = quakecenter(
        "forecast", family, *WINDOW, *GRID, "--param=mc=4", "--catalogs", 5, "--output", output
    )
    assert (made.code, cause in made.err) == (2, True), made.err
