"""Fifty readers and a 200 MB upload at once, on the real server, a worker, PostgreSQL and Redis.

Run `python -m benchmarks.center.many_readers`. The forecast is synthetic, and dense on the Kanto 3-D grid. The readers
never pause, and the worker has a backfill to do, so the standings that they ask for keep changing.
"""

import asyncio
import multiprocessing
import random
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import timedelta
from http.client import HTTPConnection
from pathlib import Path

import httpx
import numpy as np

from benchmarks.center import small_kanto
from benchmarks.center.production import memory_mb
from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.core import Center
from quakecenter.center.settings import Settings
from quakecenter.feedback import collect_notices
from quakecenter.formats.forecasts.csep_ascii import csep_ascii_chunks
from quakecenter.seismology import DenseForecast, MagnitudeBins
from quakecenter.seismology.regions.definition import BUILTIN_REGIONS
from quakecenter.store.schema import migrate
from tests.support.deployment import Deployment
from tests.support.services import Postgres, Redis
from tests.support.small_center import Clock, enter_upload

READERS = 50
SHORTEST_SECONDS = 20
_EXPERIMENT = f"/experiments/{small_kanto.NAME}"
PATHS = [
    *(
        f"/api/v1{_EXPERIMENT}{end}"
        for end in ("", "/leaderboard", "/summary", "/rounds?limit=20", "/rounds/3")
    ),
    *(f"/api/v1/{end}" for end in ("experiments", "jobs", "ledger", "catalogs/jma")),
    *(f"{_EXPERIMENT}{end}" for end in ("", "/record", "/rounds/3", "/models/moore")),
    *("/", "/metrics", "/readyz"),
]
_UPLOAD = "/api/v1/experiments/kanto/rounds/1/forecasts/mine"


@dataclass
class Load:
    seconds: list[float] = field(default_factory=list)
    failures: Counter[str] = field(default_factory=Counter)


def write_forecast(path: Path) -> None:
    region, magnitudes = BUILTIN_REGIONS["kanto-3d"].build(), MagnitudeBins.from_threshold(4)
    rates = np.random.default_rng(0).uniform(1e-7, 1e-5, (region.cells, len(magnitudes)))
    with path.open("wb") as file:
        file.writelines(csep_ascii_chunks(DenseForecast(region, magnitudes, rates)))


def prepare(url: str) -> None:
    """A few scored rounds, and the events for years of others."""
    clock = Clock("2000-01-01")
    with closing(Center(Settings(database_url=url), clock)) as center, collect_notices():
        migrate(center.database)
        small_kanto.start(center, clock, rounds=1000)
        small_kanto.run_until(center, clock, 10)
        clock.time += timedelta(days=1000)
        ingest(center, small_kanto.felt_events(clock.time))


def probe(port: int, stop: Path) -> Load:
    """In a process of its own, so that the readers' work is not counted as the server's."""
    load, connection = Load(), HTTPConnection("127.0.0.1", port, timeout=60)
    while not stop.exists() or len(load.seconds) < 40:
        start = time.perf_counter()
        connection.request("GET", "/healthz")
        response = connection.getresponse()
        response.read()
        load.seconds.append(time.perf_counter() - start)
        load.failures.update([f"/healthz {response.status}"] * (response.status != 200))
        time.sleep(0.05)
    return load


def upload(port: int, token: str, path: Path) -> Load:
    start, connection = time.perf_counter(), HTTPConnection("127.0.0.1", port, timeout=600, blocksize=1 << 20)
    with path.open("rb") as file:
        connection.request(
            "PUT", _UPLOAD, file, {"Authorization": token, "Content-Length": str(path.stat().st_size)}
        )
    response = connection.getresponse()
    failed = [f"upload {response.status} {response.read()!r}"] * (response.status != 201)
    return Load([time.perf_counter() - start], Counter(failed))


async def read_during_upload(center: Deployment, token: str, path: Path) -> tuple[Load, Load]:
    load, end = Load(), time.monotonic() + SHORTEST_SECONDS
    uploading = asyncio.create_task(asyncio.to_thread(upload, center.port, token, path))

    async def read(rng: random.Random) -> None:
        async with httpx.AsyncClient(base_url=center.url, timeout=60, trust_env=False) as client:
            while time.monotonic() < end or not uploading.done():
                start, page = time.perf_counter(), rng.choice(PATHS)
                try:
                    (await client.get(page)).raise_for_status()
                except httpx.HTTPError as error:
                    load.failures[f"{page} {error!r:.70}"] += 1
                load.seconds.append(time.perf_counter() - start)

    await asyncio.gather(*(read(random.Random(seed)) for seed in range(READERS)))
    return load, await uploading


def spread(load: Load) -> np.ndarray:
    return np.percentile(load.seconds, [50, 99, 100]) * 1000


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url, broker = (
            stack.enter_context(closing(Postgres())).new_database(),
            stack.enter_context(closing(Redis())),
        )
        prober = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        stack.callback((stop := folder / "stop").touch)
        write_forecast(file := folder / "forecast.dat")
        prepare(url)
        center = stack.enter_context(
            closing(Deployment(folder, database_url=url, broker_url=broker.url, plan_seconds=2))
        )
        center.start_server()
        operator = center.client("operator")
        definition = {
            "name": "kanto",
            "region": "kanto-3d",
            "catalog": "jma",
            "round": "3-month",
            "rounds": 1,
        }
        operator.post("/experiments", json=definition | {"start": "2100-01-01"}).raise_for_status()
        enter_upload(operator, experiment="kanto")
        for page in PATHS:  # loads the code
            operator.get(center.url + page).raise_for_status()
        idle, before = prober.submit(probe, center.port, file).result(), memory_mb(center.processes["api"])
        center.start_beat()
        center.start_worker("worker")

        probing, entries = (
            prober.submit(probe, center.port, stop),
            operator.get("/ledger/head").json()["sequence"],
        )
        start = time.perf_counter()
        reads, sent = asyncio.run(read_during_upload(center, operator.headers["Authorization"], file))
        elapsed = time.perf_counter() - start
        stop.touch()
        probes, entries = probing.result(), operator.get("/ledger/head").json()["sequence"] - entries

        failures = reads.failures + sent.failures + probes.failures
        print(f"{READERS} readers made {len(reads.seconds):,} requests in {elapsed:.0f} s")
        print(f"the ledger grew by {entries:,} entries meanwhile")
        print(
            f"failures: {failures.total()}",
            *(f"{count} x {what}" for what, count in failures.items()),
            sep="\n",
        )
        print(f"upload: {file.stat().st_size / 1e6:.0f} MB in {sent.seconds[0]:.1f} s")
        print(
            f"the API's peak memory: {memory_mb(center.processes['api']):.0f} MB; {before:.0f} MB before the load"
        )
        print(f"{'':24}{'median':>9}{'99%':>9}{'worst':>9}")
        for name, figures in {
            "/healthz, idle (ms)": spread(idle),
            "/healthz, loaded (ms)": spread(probes),
            "  over the idle median": spread(probes) / spread(idle)[0],
            "readers (ms)": spread(reads),
        }.items():
            print(f"{name:24}" + "".join(f"{figure:9.1f}" for figure in figures))


if __name__ == "__main__":
    main()
