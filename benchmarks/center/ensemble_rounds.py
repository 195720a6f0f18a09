"""Does an ensemble's job grow with the rounds before it? Runs daily rounds on a synthetic catalog.

python -m benchmarks.center.ensemble_rounds [ROUNDS]
"""

import sys
import tempfile
import time
from contextlib import closing

import numpy as np

from quakecenter.center.core import Center
from quakecenter.center.settings import Settings
from quakecenter.center.work.attempts import run_attempts
from quakecenter.center.work.planner import plan
from quakecenter.center.work.runner import Runner
from quakecenter.store.schema import migrate
from tests.support.small_center import RI, UNIFORM, Clock, delivery, start_experiment

MIX = {"name": "mix", "family": "ensemble", "parameters": {"members": ["uniform", "ri"]}}


def main(rounds: int) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(
            Center(Settings(database_url=f"sqlite:///{folder}/center.db"), Clock("2028-01-01"))
        ) as center,
    ):
        migrate(center.database)
        models = [UNIFORM, RI, MIX]
        start_experiment(
            center, delivery(end="2027-01-01"), round="1-day", rounds=rounds, models=models, tests=["N"]
        )
        runner, started = Runner(center), time.process_time()
        plan(center)
        print(f"planning: {1000 * (time.process_time() - started) / rounds:.1f} ms of CPU a round")
        seconds = np.zeros(rounds)
        while claimed := runner.claim():
            (job,) = claimed
            if job.kind == "forecast":  # an ensemble waits for no score
                started = time.process_time()
                run_attempts(center, claimed)
                seconds[job.round - 1] += (time.process_time() - started) * job.key.endswith("/mix")
        for part in np.array_split(np.arange(rounds), 4):
            print(
                f"rounds {part[0] + 1} to {part[-1] + 1}: {1000 * seconds[part].mean():.1f} ms of CPU a job"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
