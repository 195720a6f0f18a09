"""The league table: every family on JMA's felt catalog in Kanto, from 2005 to 2015.

    python -m benchmarks.league run FOLDER      # forecast what FOLDER lacks; prints no score
    python -m benchmarks.league tables FOLDER   # the tables of docs/league.md
    python -m benchmarks.league check FOLDER    # one class again, through `quakecenter run`

Empty FOLDER after changing a family without raising its revision.
"""

import argparse
from pathlib import Path

from benchmarks.league_entries import FIRST_YEAR, entries
from benchmarks.league_rounds import League

ROUNDS = ("1-day", "3-month", "1-year")
GRIDS = ("kanto-3d", "kanto")
YEARS = range(FIRST_YEAR, 2016)


def run(leagues, names):
    for league in reversed(leagues):
        for name, model in entries(league.region).items():
            if not names or name in names:
                seconds = league.record(name, model, compute=True).cpu_seconds
                print(f"{league.grid} {league.round} {name}: {seconds:.0f} s", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("step", choices=("run", "tables", "check"))
    parser.add_argument("folder", type=Path, help="where rates and fits are kept")
    parser.add_argument("--models", nargs="+", help="run or check only these entries")
    parser.add_argument("--rounds", nargs="+", choices=ROUNDS, default=ROUNDS)
    parser.add_argument("--grids", nargs="+", choices=GRIDS, default=GRIDS)
    asked = parser.parse_args()
    leagues = [League(grid, period, YEARS, asked.folder) for period in asked.rounds for grid in asked.grids]
    if asked.step == "run":
        run(leagues, asked.models)


if __name__ == "__main__":
    main()
