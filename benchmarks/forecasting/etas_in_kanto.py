"""ETAS against RI over a year of 1-day Kanto 3-D rounds, on JMA's felt catalog.

Run `python -m benchmarks.forecasting.etas_in_kanto`. It takes the year of the Tohoku earthquake, and the year from
2005 to 2015 with the fewest targets. Each takes about a minute.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from quakecenter.formats import read_catalog
from quakecenter.formats.definitions import read_definition
from quakecenter.seismology import Window, builtin_region
from tests.support.shared import CHECKOUT, SHARED

CATALOG = SHARED / "data/jma-felt-1919-2015.csv"


def run_year(year, catalog=CATALOG, **changes):
    """The 1-day example in another year, with RI as the reference. Returns what `run --json` prints."""
    definition = read_definition(CHECKOUT / "examples/kanto-1-day.toml")
    definition["models"] = [model for model in definition["models"] if model["family"] in ("ri", "etas")]
    definition |= {"start": f"{year}-01-01T00:00:00+09:00", "reference": "ri-sphere", "tests": ["N"]}
    definition |= changes
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "experiment.json"
        path.write_text(json.dumps(definition, default=str))
        command = [
            sys.executable,
            "-m",
            "quakecenter",
            "run",
            path,
            "--catalog",
            catalog,
            "--scratch",
            "--json",
        ]
        return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def main():
    targets = read_catalog(CATALOG).above(4.0).inside(builtin_region("kanto-3d"))
    counts = {
        y: len(targets.during(Window(f"{y}-01-01T00:00+09:00", f"{y + 1}-01-01T00:00+09:00")))
        for y in range(2005, 2016)
    }
    for year in (2011, min(counts, key=counts.get)):
        report = run_year(year)
        row = next(row for row in report["leaderboard"] if row["model"] == "etas")
        low, high = row["interval"]
        print(
            f"{year}: {row['events']} events; ETAS gains {row['information_gain']:+.2f} ({low:+.2f} to {high:+.2f})"
        )
        for model in ("etas", "ri-sphere"):
            results = [r["results"][model] for r in report["rounds"]]
            too_low, too_high = (
                sum(r["tests"]["N"][side] < 0.025 for r in results) for side in ("delta1", "delta2")
            )
            worst = max(results, key=lambda r: r["observed"] - r["expected"])
            print(
                f"  {model}: {sum(r['expected'] for r in results):.0f} expected; the N-test fails on {too_low} days as "
                f"too low and {too_high} as too high; at worst {worst['observed']} came for {worst['expected']:.2f}"
            )


if __name__ == "__main__":
    main()
