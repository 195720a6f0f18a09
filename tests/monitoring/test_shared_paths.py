"""What the commands and the watches share: the series, the baseline and the package's names."""

import numpy as np
import pytest

from quakecenter import monitoring
from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices
from quakecenter.figures.monitoring.watches import watch_sections
from quakecenter.formats import write_catalog
from quakecenter.monitoring.aftershocks import futures
from quakecenter.monitoring.anomalies.baseline_checks import check_residuals
from quakecenter.monitoring.processes.baselines import EtasTime
from quakecenter.monitoring.processes.series import SeriesChoice
from quakecenter.monitoring.watches.settings import WatchSettings
from quakecenter.monitoring.watches.state import assess
from quakecenter.seismology import Window
from quakecenter.seismology.catalogs.coverage import Coverage
from quakecenter.seismology.regions.grids import enclosing_region
from tests.monitoring.anomalies.test_anomalies import catalog_of
from tests.support.commands import quakecenter

YEARS = Window("2000-01-01", "2003-01-01")


def unclustered(extra_days=()):
    rng = np.random.default_rng(0)
    days = np.sort(np.append(np.arange(0.1, 1096, 4) + rng.uniform(0, 3.9, 274), extra_days))
    magnitudes = np.round(4 + rng.exponential(0.4, len(days)), 1)
    return catalog_of(days, magnitudes, coverage=Coverage.of(YEARS))


def watched(catalog, **settings):
    watch = WatchSettings(min_magnitude=4, baseline_start=YEARS.start, baseline_end="2002-01-01", **settings)
    return assess(watch, catalog, enclosing_region(catalog.longitude, catalog.latitude), YEARS.end)


def test_residuals_and_watches_find_the_same_swarm_among_unclustered_events():
    catalog = unclustered(np.linspace(1090, 1095, 25))
    with collect_notices():
        state = watched(catalog, forecast_days=[1])
        residuals = check_residuals(EtasTime(mc=4), catalog, YEARS, fit_until=YEARS.start.replace(2002))
    assert residuals["anomaly"] == state["anomaly"]
    assert (state["anomaly"]["state"], residuals["fit"]["parameters"]["K"]) == ("activated", 0)
    assert list(state["aftershocks"]) == ["reason"]
    assert "would be too low" in watch_sections(state)[1].blocks[0]


def test_held_productivity_is_not_replaced_by_a_constant_rate():
    with collect_notices():
        document = check_residuals(EtasTime(mc=4, K=0.001, c=0.01, p=1.1, alpha=1), unclustered(), YEARS)
    assert document["fit"]["parameters"]["K"] == 0.001


def test_watch_keeps_its_short_window_when_the_long_one_passes_the_limit(monkeypatch):
    monkeypatch.setattr(futures, "MAX_DIRECT_EVENTS", 2)
    with collect_notices() as notices:
        state = watched(unclustered(), forecast_days=[1, 30])
    assert [window["window_days"] for window in state["aftershocks"]["windows"]] == [1]
    assert any("no aftershock probabilities for 30 days" in notice for notice in notices)


def test_hole_is_a_gap_beside_those_that_are_declared():
    days = np.arange(0.5, 1096)
    catalog = catalog_of(days := days[(days < 731) | (days > 912)], np.full(len(days), 4.0))
    catalog = catalog.with_coverage(catalog.shown_coverage().reaching(YEARS))
    with collect_notices() as notices:
        series = SeriesChoice(mc=4, gaps="2000-07-01/2001-01-01").observe(catalog, YEARS)
    assert np.ravel(series.gaps) == pytest.approx([182, 366, 731, 912], abs=0.6)
    assert "has a hole from 2002-01-01" in notices[0]


def test_residuals_refuse_gaps_that_leave_nothing():
    with pytest.raises(InputError, match="leave nothing"):
        check_residuals(EtasTime(mc=4, gaps="1999-01-01/2004-01-01"), unclustered(), YEARS)


def test_hole_or_declared_gap_is_not_a_cycle(tmp_path):
    days = np.arange(0.05, 1096, 0.5)
    days = days[(days < 300) | (days >= 350)]
    write_catalog(catalog_of(days, np.full(len(days), 4.0)), path := tmp_path / "events.csv")
    command = ["monitor", "schuster", "--catalog", path, "--mc", 4, "--period", 100, "--json"]
    command += ["--start", "2000-01-01", "--end", "2002-09-27"]
    assert quakecenter(*command).json()["distance"] < 1e-3
    command += ["--complete-from", "2000-01-01", "--complete-until", "2003-01-01"]
    assert quakecenter(*command).json()["distance"] > 50
    assert quakecenter(*command, "--gaps", "2000-10-27/2000-12-16").json()["distance"] < 1e-3


def test_aftershocks_are_not_a_cycle(tmp_path):
    days = np.append(np.arange(0.5, 4000, 50), np.linspace(1001, 1005, 60))
    write_catalog(catalog_of(np.sort(days), np.full(len(days), 4.0)), path := tmp_path / "events.csv")
    command = ["monitor", "schuster", "--catalog", path, "--mc", 4, "--period", 200, "--json"]
    command += ["--start", "2000-01-02", "--end", "2010-11-01"]
    assert quakecenter(*command).json()["p_value"] > 0.9
    assert quakecenter(*command, "--no-decluster").json()["p_value"] < 1e-6


def test_fit_refuses_events_for_a_family_that_has_none_to_write(tmp_path):
    write_catalog(unclustered(), tmp_path / "events.csv")
    period = ["--start", "2000-01-01", "--end", "2003-01-01", "--catalog", tmp_path / "events.csv"]
    outcome = quakecenter("fit", "foreshock", *period, "--param", "mc=4", "--events", tmp_path / "out.csv")
    assert outcome.code == 2
    assert "leave out --events" in outcome.err


def test_every_public_name_is_there():
    assert [getattr(monitoring, name).__name__ for name in monitoring.__all__] == monitoring.__all__
    assert not hasattr(monitoring, "fit_nothing")
