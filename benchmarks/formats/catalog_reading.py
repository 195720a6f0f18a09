"""Reading a CSV of synthetic events, beside pyCSEP's reader on the same events.

    python -m benchmarks.formats.catalog_reading

Each read runs in a process of its own. Its time leaves out the imports, and its memory is what the peak
adds to them.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

WANTED_RATIO = 10
FORMATS = ("csv", "pycsep")


def write_files(folder: Path, events: int) -> None:
    from quakecenter.formats.catalogs.files import write_catalog
    from quakecenter.seismology import Catalog

    rng = np.random.default_rng(1)
    catalog = Catalog.from_arrays(
        time=np.datetime64("2000-01-01", "ms") + np.sort(rng.integers(0, 6 * 10**11, events)),
        longitude=rng.uniform(128, 146, events).round(4),
        latitude=rng.uniform(30, 46, events).round(4),
        depth_km=rng.uniform(0, 100, events).round(2),
        magnitude=(2 + rng.exponential(0.43, events)).round(1),
        ids=[f"synthetic{i}" for i in range(events)],
    )
    for format in FORMATS:
        write_catalog(catalog, folder / format, format=format)


def peak_mb() -> float:
    # Not ru_maxrss, which a child inherits from the parent that forked it.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def report_alone(reader: str, path: str) -> None:
    magnitudes: Callable[[], np.ndarray]
    if reader == "pyCSEP":
        import csep

        magnitudes = lambda: csep.load_catalog(path).get_magnitudes()  # noqa: E731
    else:
        from quakecenter.formats import read_catalog

        magnitudes = lambda: read_catalog(path).magnitude  # noqa: E731
    before, start = peak_mb(), time.perf_counter()
    total = float(magnitudes().sum())
    print(json.dumps({"seconds": time.perf_counter() - start, "mb": peak_mb() - before, "total": total}))


def run(reader: str, path: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.formats.catalog_reading", "--alone", reader, str(path)]
    return dict(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def measure(events: int) -> float:
    """The smaller of our two ratios."""
    with tempfile.TemporaryDirectory() as name:
        write_files(Path(name), events)
        theirs = run("pyCSEP", Path(name, "pycsep"))
        ours = {("quakecenter", format): run("quakecenter", Path(name, format)) for format in FORMATS}
    for (reader, format), result in {("pyCSEP", "pycsep"): theirs, **ours}.items():
        if not np.isclose(result["total"], theirs["total"], rtol=1e-12):
            sys.exit("the magnitudes differ from pyCSEP's")
        print(
            f"{events:>10,}  {reader:<13}{format:<8}{result['seconds']:>7.2f} s{result['mb']:>7.0f} MB"
            f"{theirs['seconds'] / result['seconds']:>7.1f}x",
            flush=True,
        )
    return theirs["seconds"] / max(result["seconds"] for result in ours.values())


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the reading of a catalog beside pyCSEP's.")
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--alone", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.alone:
        report_alone(*arguments.alone)
        return
    print(f"{'events':>10}  {'reader':<13}{'format':<8}{'time':>9}{'memory':>10}{'ratio':>8}")
    measure(arguments.events // 10)
    if measure(arguments.events) < WANTED_RATIO:
        sys.exit(f"short of the target: {WANTED_RATIO} times faster")


if __name__ == "__main__":
    main()
