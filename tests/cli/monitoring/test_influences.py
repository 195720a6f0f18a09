"""`monitor schuster`."""

import numpy as np
import pytest

from quakecenter.formats import write_catalog
from tests.monitoring.synthetic import catalog_of
from tests.support.commands import quakecenter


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


def test_schuster_on_given_phases_warns_of_clustering(tmp_path):
    (tmp_path / "phases.txt").write_text("0\n" * 6 + "-270\n" * 8)  # a walk of 6 by 8 ends 10 away
    outcome = quakecenter("monitor", "schuster", "--phases", tmp_path / "phases.txt", "--json")
    assert outcome.json()["p_value"] == pytest.approx(np.exp(-100 / 14))
    assert "independent events" in outcome.err
