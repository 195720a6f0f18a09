"""Time the pages of ten years of daily rounds against those of one year, on a small synthetic grid.

python -m benchmarks.long_experiment_pages [DATABASE_URL]

Give a database to keep the rounds for another run. Making them takes some minutes.
"""

import statistics
import sys
import tempfile
import time
from contextlib import closing

from fastapi.testclient import TestClient

from quakecenter.center.core import Center
from quakecenter.center.runner import Runner
from quakecenter.center.settings import Settings
from quakecenter.feedback import collect_notices
from quakecenter.server import create_app
from quakecenter.store.schema import migrate
from tests.support.small_center import RI, UNIFORM, delivery, start_experiment

MOORE = RI | {"name": "moore", "parameters": {"mc": 4.0, "kernel": "moore"}}
PAGES = ("", "/record", "/models/ri", "/rounds/300")


def timed(client: TestClient, path: str) -> tuple[float, int]:
    start = time.perf_counter()
    response = client.get(path).raise_for_status()
    return time.perf_counter() - start, response.num_bytes_downloaded


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, collect_notices():
        url = sys.argv[1] if len(sys.argv) > 1 else f"sqlite:///{folder}/center.db"
        with closing(Center(Settings(database_url=url))) as center:
            migrate(center.database)
            for rounds in (365, 3650):
                fields = {"name": f"days-{rounds}", "round": "1-day", "rounds": rounds, "simulations": 1000}
                start_experiment(center, delivery(end="2016-01-01"), models=[UNIFORM, RI, MOORE], **fields)
            Runner(center).drain()
            client = TestClient(create_app(center))
            for page in PAGES:
                client.get(f"/experiments/days-365{page}")  # loads the code
            with center.change():  # so that nothing is remembered
                pass
            print(f"{'page':14}{'rounds':>7}{'first':>9}{'again':>9}{'sent':>9}")
            for page in PAGES:
                for rounds in (365, 3650):
                    (first, size), *later = (
                        timed(client, f"/experiments/days-{rounds}{page}") for _ in range(6)
                    )
                    again = statistics.median(seconds for seconds, _ in later)
                    print(f"{page or '/':14}{rounds:7}{first:8.2f}s{again:8.2f}s{size / 1000:6.0f} kB")


if __name__ == "__main__":
    main()
