import shutil
import sys

import pytest

from quakecenter.center.accounts import LOCAL_OPERATOR
from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.core import Center
from quakecenter.center.local.run import run_due
from quakecenter.center.proof.verification import verify_database
from quakecenter.center.registry.registration import enter_model
from quakecenter.center.results.forecast_reports import Slot, get_log
from quakecenter.center.work.runner import Runner
from quakecenter.errors import ForbiddenError, InputError
from tests.support.shared import CHECKOUT
from tests.support.small_center import UNIFORM, delivery, start_experiment


@pytest.fixture
def program(tmp_path, needs_sandbox):
    return shutil.copytree(CHECKOUT / "examples/outside-model", tmp_path / "models") / "smoothed/model.py"


@pytest.fixture
def worker(center, clock, program):
    """A second machine on the same database, which has the program."""
    settings = program.parents[1] / "models.toml"
    settings.write_text(settings.read_text().replace('"python"', f'"{sys.executable}"'))
    other = Center(center.settings.model_copy(update={"outside_models": settings}), clock)
    clock.set("2004-12-01")
    start_experiment(center, delivery(end="2004-12-01"), models=[UNIFORM], lead_minutes=60, rounds=2)
    Runner(other)
    with center.change() as change:
        enter_model(change, LOCAL_OPERATOR, "trial", "smoothed")
    yield other
    other.close()


@pytest.mark.both_databases
def test_program_runs_only_where_it_is_set_up_and_its_log_is_sealed_with_it(center, worker, clock, program):
    clock.set("2004-12-31T23:00")
    assert set(run_due(center, "trial").rounds[0].forecasts) == {"uniform"}
    assert run_due(worker, "trial").rounds[0].forecasts["smoothed"].kind == "real-time"
    with pytest.raises(ForbiddenError):
        get_log(center, Slot("trial", 1, "smoothed"), None)

    clock.set("2006-01-01")
    ingest(center, delivery(end="2006-01-01"))
    second = run_due(worker, "trial").rounds[1]
    assert second.results["smoothed"]["kind"] == "prospective"
    assert second.results["smoothed"]["expected"] == pytest.approx(
        second.results["uniform"]["expected"], rel=0.4
    )
    assert get_log(center, Slot("trial", 1, "smoothed"), None)


def test_program_changed_after_the_round_began_is_retrospective(center, worker, clock, program):
    clock.set("2006-01-01")
    ingest(center, delivery(end="2006-01-01"))
    program.write_text(program.read_text() + "\n# with hindsight\n")
    report = run_due(worker, "trial")
    assert [r.forecasts["smoothed"].kind for r in report.rounds] == ["retrospective"] * 2
    assert {row.model: row.missed for row in report.board.items} == {"uniform": 0, "smoothed": 2}


def test_failing_program_misses_its_round_and_keeps_its_log(center, worker, clock, program):
    clock.set("2006-01-01")
    ingest(center, delivery(end="2006-01-01"))
    program.write_text("import os, sys; print(sorted(os.environ)); sys.exit('out of ideas')")
    first = run_due(worker, "trial").rounds[0]
    assert (set(first.results), set(first.failures)) == ({"uniform"}, {"smoothed"})
    log = get_log(center, Slot("trial", 1, "smoothed"), None)
    assert "out of ideas" in log
    assert "QUAKECENTER" not in log


def test_experiment_file_cannot_name_a_program_that_is_not_set_up(center):
    with pytest.raises(InputError, match="QUAKECENTER_OUTSIDE_MODELS"):
        start_experiment(center, models=[UNIFORM, {"name": "absent", "family": "outside"}])


def test_program_rolled_back_before_the_round_is_prospective(center, worker, clock, program):
    original = program.read_text()
    for text in (original + "\n# a trial\n", original):
        program.write_text(text)
        Runner(worker)
    clock.set("2006-01-01")
    ingest(center, delivery(end="2006-01-01"))
    assert {r.forecasts["smoothed"].kind for r in run_due(worker, "trial").rounds} == {"prospective"}
    assert verify_database(center).failures == []


def test_program_gets_the_catalog_based_tests_by_default(worker, clock):
    clock.set("2005-03-02")
    ingest(worker, delivery(end="2005-03-02"))
    tests = run_due(worker, "trial").rounds[0].results["smoothed"]["tests"]
    assert list(tests) == ["catalog-N", "catalog-S", "catalog-M", "catalog-PL"]
    assert tests["catalog-N"]["passed"] is not None
