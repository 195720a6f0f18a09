"""Helmstetter's two RELM forecasts, from pyCSEP's wheel, scored by both programs on real earthquakes."""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

from quakecenter.evaluation import compare, evaluate, select_targets
from quakecenter.formats import read_forecast
from quakecenter.seismology import Catalog, Coverage, Window
from tests.support.shared import missing, shared_file

try:
    with warnings.catch_warnings(action="ignore"):
        import csep
        from csep.core import poisson_evaluations as peer
        from csep.core.catalogs import CSEPCatalog
        from csep.utils import datasets
except ImportError:
    csep = None

PEER_SIMULATIONS = {"L": 300, "CL": 300, "S": 2000, "M": 2000}  # pyCSEP walks every bin in each


@pytest.fixture(scope="module")
def forecasts():
    """Ours and pyCSEP's reading of each file."""
    if csep is None:
        missing("pyCSEP")
    files = datasets.helmstetter_mainshock_fname, datasets.helmstetter_aftershock_fname
    return [(read_forecast(file), csep.load_gridded_forecast(file)) for file in files]


def ridgecrest():
    """The 2019 sequence, from the USGS ComCat file in the wheel."""
    return csep.load_catalog(datasets.comcat_example_catalog_fname)


def relm_years():
    """2006 to 2010, from the Southern California Earthquake Data Center."""
    events = []
    for row in map(str.split, shared_file("data/scedc-m3-1932-2024.txt").read_text().splitlines()):
        if len(row) > 10 and "2006" <= row[0][:4] <= "2010" and row[2] == "eq":
            day = np.datetime64(row[0].replace("/", "-"), "ms").astype(int)
            events.append((row[10], day, float(row[6]), float(row[7]), float(row[8]), float(row[4])))
    return CSEPCatalog(data=events)


@pytest.fixture(scope="module", params=[ridgecrest, relm_years])
def observed(request, forecasts):
    """Our targets and pyCSEP's, each chosen by its own program from the same events."""
    (ours, theirs), events = forecasts[0], request.param()
    catalog = Catalog.from_arrays(
        time=events.get_epoch_times().astype("datetime64[ms]"),
        longitude=events.get_longitudes(),
        latitude=events.get_latitudes(),
        depth_km=events.get_depths(),
        magnitude=events.get_magnitudes(),
        coverage=Coverage.of(years := Window("2006-01-01", "2020-01-01")),
    )
    targets = select_targets(catalog, ours.region, ours.magnitudes, years)
    events = events.filter(["magnitude >= 4.95", "depth <= 30"]).filter_spatial(theirs.region)
    assert len(targets) == events.event_count > 1
    return targets, events


@pytest.mark.parametrize("model", [0, 1], ids=["mainshock", "aftershock"])
def test_consistency_tests_equal_pycseps(forecasts, observed, model):
    (ours, theirs), (targets, events) = forecasts[model], observed
    result = evaluate(ours, targets, simulations=50_000)
    number = result.tests["N"]
    assert result.expected == pytest.approx(theirs.event_count, rel=1e-12)
    assert (number.delta1, number.delta2) == pytest.approx(
        peer.number_test(theirs, events).quantile, rel=1e-9
    )
    tests = peer.likelihood_test, peer.conditional_likelihood_test, peer.spatial_test, peer.magnitude_test
    for (name, simulations), test in zip(PEER_SIMULATIONS.items(), tests, strict=True):
        mine, wanted = result.tests[name], test(theirs, events, num_simulations=simulations, seed=1)
        assert mine.statistic == pytest.approx(wanted.observed_statistic, rel=1e-12), name
        error = math.sqrt(mine.quantile * (1 - mine.quantile) / simulations) + 1 / simulations
        assert mine.quantile == pytest.approx(wanted.quantile, abs=4 * error), name
        simulated = mine.simulated.round(8), np.round(wanted.test_distribution, 8)
        assert stats.ks_2samp(*simulated, method="asymp").pvalue > 0.001, name


@pytest.mark.filterwarnings("ignore:Sample size too small")
def test_t_and_w_tests_equal_pycseps(forecasts, observed):
    (ours, theirs), (targets, events) = zip(*forecasts, strict=True), observed
    result, t_test = compare(*ours, targets), peer.paired_t_test(*theirs, events)
    assert result.information_gain == pytest.approx(t_test.observed_statistic, rel=1e-10)
    assert result.interval == pytest.approx(t_test.test_distribution, rel=1e-8)
    assert result.t == pytest.approx(t_test.quantile[0], rel=1e-6)
    assert result.w_p == pytest.approx(peer.w_test(*theirs, events).quantile, rel=1e-10)
