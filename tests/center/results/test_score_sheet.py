"""What a center remembers of an experiment must never show in what it serves."""

import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from quakecenter.center.accounts import LOCAL_OPERATOR
from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.core import Center
from quakecenter.center.entries.uploads import Upload, UploadOptions, receive
from quakecenter.center.experiment import experiment_named
from quakecenter.center.queue import fail_attempt, retry_job
from quakecenter.center.registry.registration import enter_model, register_catalog, register_model
from quakecenter.center.results.explanation import pooled_targets
from quakecenter.center.results.leaderboard import leaderboard, ranking
from quakecenter.center.results.score_sheet import current_sheet, read_sheet
from quakecenter.center.work.planner import plan_batch
from quakecenter.center.work.runner import Runner
from quakecenter.evaluation import Targets
from quakecenter.experiment.definition import CatalogDefinition, ModelDefinition
from quakecenter.experiment.kinds import Kind
from quakecenter.experiment.track_record import RoundChoice
from quakecenter.store import jobs, scores
from tests.support.small_center import (
    RI,
    UNIFORM,
    dat_bytes,
    delivery,
    edited,
    events,
    run_experiment,
    start_experiment,
)

MINE = {"name": "mine", "family": "upload"}
CHOICES = (RoundChoice(), RoundChoice((Kind.RETROSPECTIVE,), 2, 5, True))


class Happenings:
    """Each method is one thing that can happen to an experiment."""

    def __init__(self, center, clock, rng, folder):
        self.center, self.clock, self.rng, self.file = center, clock, rng, folder / "forecast.dat"
        self.catalog = events(end="2008-01-01")
        clock.set("2005-02-10")
        start_experiment(
            center, delivery(end="2005-02-10"), rounds=None, tests=["N"], models=[UNIFORM, RI, MINE]
        )
        self.runner = Runner(center)
        self.runner.drain()

    def _ingest(self):
        now = self.clock.time
        ingest(self.center, delivery(end=now, catalog=self.catalog.between(None, now)))

    def time_passes(self):
        self.clock.advance(days=20)
        self._ingest()

    def revise(self):
        magnitude = self.catalog.magnitude.copy()
        times = np.array(["2005-01-01", self.clock.time.replace(tzinfo=None)], self.catalog.time.dtype)
        magnitude[self.rng.randrange(*np.searchsorted(self.catalog.time, times))] += 0.3
        self.catalog = edited(self.catalog, magnitude=magnitude)
        self._ingest()

    def enter_late(self):
        name = f"late-{self.rng.randrange(2)}"
        with self.center.change() as change:
            register_model(change, LOCAL_OPERATOR, ModelDefinition(**RI | {"name": name}))
            enter_model(change, LOCAL_OPERATOR, "trial", name)

    def upload(self):
        self.file.write_bytes(dat_bytes(seed=self.rng.randrange(1000)))
        number = self.rng.randint(1, self.clock.time.month + 1)
        receive(
            self.center,
            Upload(LOCAL_OPERATOR, "trial", "mine", number, UploadOptions(retrospective=True)),
            self.file,
        )

    def plan(self):
        plan_batch(self.center)

    def run_job(self):
        self.runner.run_next(most=1)

    def run_all(self):
        self.runner.drain()

    def fail_job(self):
        self.plan()
        if job := self.runner.claim():
            with self.center.change() as change:
                fail_attempt(change, jobs.still_own(change.tx, job)[0], "it broke", again=False)

    def retry(self):
        with self.center.change() as change:
            for job in jobs.page(change.tx, 0, 1, jobs.State.FAILED, None):
                retry_job(change, job.id)


def contents(sheet):
    return sheet.setting, sheet.rounds, sheet.scores.tolist()


def assert_serves_a_fresh_reading(center, tx):
    sheet = current_sheet(center, tx, "trial")
    assert contents(sheet) == contents(read_sheet(tx, experiment_named(center, tx, "trial")))
    if rows := list(filter(None, sheet.rounds)):
        one_by_one = [
            sheet.experiment.targets(
                sheet.experiment.target_events(center, tx, row.target_version), row.number
            )
            for row in rows
        ]
        assert pooled_targets(center, tx, sheet.experiment, rows).digest == Targets.joined(one_by_one).digest
    for choice in CHOICES:
        assert ranking(center, sheet, choice)[1] == leaderboard(center, "trial", **vars(choice), snapshot=tx)


@pytest.mark.both_databases
def test_what_is_served_equals_a_fresh_reading_whatever_happens(center, clock, database_url, tmp_path):
    rng = random.Random(database_url.partition(":")[0])
    happenings = Happenings(center, clock, rng, tmp_path)
    steps = 3 * ["time_passes", "revise", "upload", "fail_job", "retry", "run_all", "plan", "plan", "run_job"]
    steps += 2 * ["enter_late"]
    rng.shuffle(steps)
    with closing(Center(center.settings, clock)) as other:
        for step in steps:
            with center.read() as behind:
                scores.position(behind)  # takes the snapshot
                getattr(happenings, step)()
                # The other center looks less often, and so meets many changes at once.
                for reader in (center, other)[: rng.choice([1, 1, 2])]:
                    with reader.read() as tx:
                        assert_serves_a_fresh_reading(reader, tx)
                if rng.random() < 0.3:
                    assert_serves_a_fresh_reading(center, behind)


def test_only_the_rounds_that_change_are_read_again(second_center, monkeypatch):
    before = run_experiment(second_center, delivery(end="2005-03-01"), tests=["N"]).board
    asked, read = [], scores.round_rates
    monkeypatch.setattr(scores, "round_rates", lambda *given: asked.append(given[-1]) or read(*given))
    with second_center.change() as change:
        register_catalog(change, CatalogDefinition(name="elsewhere"))
    assert leaderboard(second_center, "trial") is before
    ingest(second_center, delivery())
    Runner(second_center).drain()
    assert leaderboard(second_center, "trial").rounds == [(1, 3)]
    assert asked == [range(3, 4)]


def test_scores_of_before_a_restore_are_forgotten(second_center, tmp_path):
    start_experiment(second_center, delivery(end="2005-01-01"), tests=["N"])
    with (
        closing(sqlite3.connect(tmp_path / "second.db")) as live,
        closing(sqlite3.connect(":memory:")) as backup,
    ):
        live.backup(backup)
        gains = []
        later = events("2005-01-01")
        for catalog in (later, edited(later, longitude=20.999 - later.longitude)):
            backup.backup(live)
            ingest(second_center, delivery("2005-01-01", catalog=catalog))
            Runner(second_center).drain()
            with second_center.read() as tx:
                assert_serves_a_fresh_reading(second_center, tx)
            gains.append(
                {row.model: row.information_gain for row in leaderboard(second_center, "trial").items}
            )
    assert gains[0] != gains[1]
