"""Whole experiments on two very large grids, through PostgreSQL, Redis, one Celery worker, beat and the API.

Run `python -m benchmarks.center.large_grids`. One worker serves both grids in turn: Kanto in the 480,000 cells that
Tsuruoka et al. (2014) found too slow, and the globe in 6,480,000. Peaks are Linux's VmHWM, since the process began.
"""

import math
import os
import subprocess
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psycopg

from benchmarks.center.production import memory_mb
from quakecenter.feedback import collect_notices
from quakecenter.formats import read_catalog, write_forecast
from quakecenter.seismology import FactorisedForecast, MagnitudeBins, RegionDefinition
from tests.support.deployment import PROGRAMS, Deployment
from tests.support.services import Postgres, Redis
from tests.support.shared import SHARED

LIMIT_MB = 2000


def model(name, family, **parameters):
    return {"name": name, "family": family, "parameters": parameters}


_KANTO = {"mc": 3.5, "learn_from": "1998-01-01"}
KANTO = {
    "file": "jma-felt-1919-2015.csv",
    "region": {
        "name": "kanto-fine",
        "longitude": [138.5, 141.5],
        "latitude": [34.5, 37.0],
        "depth_km": [0, 100],
        "cell_degrees": 0.025,
        "layer_km": 2.5,
    },
    "experiment": {
        "round": "3-month",
        "start": "2009-11-01T00:00:00+09:00",
        "rounds": 5,
        "min_magnitude": 4.0,
        "models": [
            model("uniform", "uniform", **_KANTO),
            model("ri", "ri", kernel="sphere", radius_km=7.5, **_KANTO),
            model("pi", "pi", variant="moore", mc=3.5, learn_from="1965-01-01"),
            model("etas", "etas", **_KANTO),  # it estimates its own b, so the ensemble is not factorised
            model("ensemble", "ensemble", members=["ri", "pi", "etas"]),
        ],
    },
}
GLOBE = {
    "file": "usgs-global-m55-1965-2016.csv",
    "region": {
        "name": "global-fine",
        "longitude": [-180, 180],
        "latitude": [-90, 90],
        "depth_km": [0, 700],
        "cell_degrees": 0.1,
    },
    "experiment": {
        "round": "1-year",
        "start": "2012-01-01T00:00:00Z",
        "rounds": 4,
        "min_magnitude": 6.0,
        "models": [
            model("uniform", "uniform", mc=5.6, b=1.0),
            model("ri", "ri", radius_km=100, mc=5.6, b=1.0),
            model("uploaded", "upload"),
        ],
    },
}


class Stack(Deployment):
    def memory_mb(self, name, field="VmHWM"):
        return memory_mb(self.processes[name], field)

    def database_mb(self):
        with psycopg.connect(self.environment["QUAKECENTER_DATABASE_URL"]) as connection:
            return connection.execute("SELECT pg_database_size(current_database())").fetchone()[0] / 1e6

    @contextmanager
    def step(self, what):
        start = time.perf_counter()
        yield
        worker, api = self.memory_mb("worker"), self.memory_mb("api")
        print(f"  {what:<30}{time.perf_counter() - start:>8.1f}{worker:>11,.0f}{api:>9,.0f}", flush=True)

    def call(self, method, path, **options):
        response = self.operator.request(method, path, **options)
        assert response.is_success, response.text
        return response

    def download(self, path, name):
        with self.operator.stream("GET", path) as response, (self.folder / name).open("wb") as file:
            assert response.is_success, response.read()
            file.writelines(response.iter_bytes())
        return self.folder / name

    def peak_of_command_mb(self, *arguments):
        process = subprocess.Popen(
            [PROGRAMS / "quakecenter", *arguments], env=self.environment, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        assert process.returncode == 0, f"quakecenter {arguments[0]} failed"
        return usage.ru_maxrss * 1024 / 1e6


def write_synthetic_forecast(case, path):
    """Random shares, which no compression can shrink."""
    region = RegionDefinition(**case["region"]).build()
    bins = MagnitudeBins.from_threshold(case["experiment"]["min_magnitude"])
    shares = np.random.default_rng(0).gamma(2, size=region.cells)
    write_forecast(
        FactorisedForecast(region, bins, 150, shares / shares.sum(), bins.gutenberg_richter(1)), path
    )


def scored_rounds(stack, address, models):
    while True:
        rounds = stack.call("GET", f"{address}/rounds").json()["items"]
        assert not any(each["failures"] for each in rounds), [each["failures"] for each in rounds]
        if all(len(each["results"]) == models for each in rounds):
            return rounds
        time.sleep(0.5)


def plain_log_likelihood(case, events, report, path):
    """Σ(-λ + ω ln λ - ln ω!) from the downloaded arrays, by NumPy alone."""
    arrays, box = np.load(path), case["region"]
    start, end = (np.datetime64(report[key].removesuffix("Z")) for key in ("start", "end"))
    x, y = (
        np.floor((getattr(events, axis) - box[axis][0]) / box["cell_degrees"] + 1e-7).astype(int)
        for axis in ("longitude", "latitude")
    )
    depths, height = arrays["depth_edges_km"], arrays["height"]
    bins = np.searchsorted(arrays["magnitude_edges"], events.magnitude + 1e-9) - 1
    kept = (events.time >= start) & (events.time < end) & (bins >= 0) & (events.depth_km <= depths[-1])
    kept &= (x >= 0) & (x < arrays["width"]) & (y >= 0) & (y < height)
    cells = (x * height + y) * (len(depths) - 1) + np.searchsorted(depths[1:-1], events.depth_km, "right")
    (cells, bins), counts = np.unique([cells[kept], bins[kept]], axis=1, return_counts=True)
    if "rates" in arrays:
        every = arrays["rates"]
        total, rates = every.sum(), every[cells, bins]
    else:
        total = arrays["total"]
        rates = total * arrays["cell_shares"][cells] * arrays["magnitude_shares"][bins]
    return float(counts @ np.log(rates) - total - sum(math.lgamma(count + 1) for count in counts))


def run(stack, case):
    name, models = case["region"]["name"], case["experiment"]["models"]
    address, checked, before = f"/experiments/{name}", models[-1]["name"], stack.database_mb()
    source, cells = SHARED / "data" / case["file"], RegionDefinition(**case["region"]).build().cells
    print(f"{name}: {cells:,} cells, {case['experiment']['rounds']} rounds, {len(models)} models")
    print(f"  {'':<30}{'seconds':>8}{'worker MB':>11}{'API MB':>9}")
    with stack.step("register and ingest"):
        stack.call("POST", "/regions", json=case["region"])
        stack.call("POST", "/catalogs", json={"name": name})
        stack.call("POST", f"/catalogs/{name}/events", content=source.read_bytes())
        names = dict.fromkeys(["name", "region", "catalog"], name)
        stack.call("POST", "/experiments", json=names | case["experiment"])
    if models[-1]["family"] == "upload":
        write_synthetic_forecast(case, path := stack.folder / "upload.npz")
        with stack.step("upload a synthetic forecast"):
            options = {"period": "1-year", "retrospective": True}
            stack.call("PUT", f"{address}/forecasts/{checked}", params=options, content=path.read_bytes())
    with stack.step("forecast and score"):
        last = scored_rounds(stack, address, len(models))[-1]
    with stack.step("leaderboard and a round"):
        board = stack.call("GET", f"{address}/leaderboard").json()["items"]
        stack.call("GET", round_address := f"{address}/rounds/{last['number']}")
    with stack.step(f"download {checked} as npz"):
        path = stack.download(f"{round_address}/forecasts/{checked}?format=npz", "forecast.npz")
    pages = {"round": round_address, "experiment": address, "outlook": f"{address}/outlook"}
    for page, place in (
        pages | {"model": f"{address}/models/{checked}", "region": f"/regions/{name}"}
    ).items():
        with stack.step(f"{page} page"):
            stack.call("GET", stack.url + place)
    with stack.step("archive"):
        archive = stack.download(f"{address}/archive", "archive.zip")
    with stack.step("verify the archive"):
        verify_mb = stack.peak_of_command_mb("verify", archive)
    print(
        f"  database +{stack.database_mb() - before:,.0f} MB; archive {archive.stat().st_size / 1e6:,.0f} MB; "
        f"verify peaked at {verify_mb:,.0f} MB; the idle worker holds {stack.memory_mb('worker', 'VmRSS'):,.0f} MB"
    )
    gains = (f"{row['model']} {row['information_gain']:+.3f}" for row in board if row["rounds"])
    print(f"  gains over uniform: {', '.join(gains)}")
    with collect_notices():
        plain = plain_log_likelihood(case, read_catalog(source), last, path)
    ours = last["results"][checked]["log_likelihood"]
    print(f"  log-likelihood of {checked} in the last round: {ours:.9f}, and by plain NumPy {plain:.9f}")
    assert math.isclose(ours, plain, rel_tol=1e-10)


def main():
    start = time.perf_counter()
    with closing(Postgres()) as postgres, closing(Redis()) as redis, tempfile.TemporaryDirectory() as folder:
        settings = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with closing(Stack(Path(folder), **settings)) as stack:
            stack.command("migrate")
            stack.start_beat()
            stack.start_worker("worker")
            stack.start_server()
            stack.operator = stack.client("operator")
            for case in (KANTO, GLOBE):
                run(stack, case)
            worker, api = stack.memory_mb("worker"), stack.memory_mb("api")
    print(
        f"{time.perf_counter() - start:.0f} s in all. The worker peaked at {worker:,.0f} MB, "
        f"{worker / LIMIT_MB:.2f} of its limit of {LIMIT_MB:,}, and the API at {api:,.0f} MB"
    )


if __name__ == "__main__":
    main()
