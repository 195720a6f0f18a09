"""ETAS in time: the cost of 50,000 events against 5,000, the recovery of known parameters, and real catalogs.

Run `python -m benchmarks.monitoring.processes`. It reads catalogs from ../shared/data. Times are CPU time.
"""

import statistics
import time
import warnings

import numpy as np

from quakecenter.feedback import Notice
from quakecenter.formats import read_catalog
from quakecenter.monitoring.processes.etas_time import fit_etas_time
from quakecenter.monitoring.processes.series import series_of
from quakecenter.seismology import Window
from tests.monitoring.processes.test_likelihood import TRUTH, plain_log_likelihood
from tests.monitoring.synthetic import simulate_etas_time
from tests.support.shared import SHARED

MOST_RATIO = 20
REAL = [
    ("jma-miyagi-2003.csv", "2003-07-25T22:27:24Z", "2003-08-13T14:00:00Z", 2.5),
    ("jma-m25-shallow-2000-2013.csv", "2001-01-01", "2013-01-01", 2.5),
    ("scedc-m3-1932-2024.txt", "1994-01-01", "2018-01-01", 3.0),
    ("usgs-global-m55-1965-2016.csv", "1975-01-01", "2016-01-01", 5.5),
]


def synthetic(events, seed):
    """Its period ends with the last of that many events."""
    rng = np.random.default_rng(seed)
    series = simulate_etas_time(TRUTH, 1.5 * events / TRUTH["mu"], mc=3.0, max_magnitude=7.0, rng=rng)
    return series.during(0, series.days[events])


def timed(series):
    """The whole fit, with its standard errors."""
    began = time.process_time()
    document = fit_etas_time(series).document()
    return time.process_time() - began, document


def scaling():
    seconds = {
        n: statistics.median(timed(synthetic(n, seed))[0] for seed in range(5)) for n in (500, 5000, 50_000)
    }
    ratio = seconds[50_000] / seconds[5000]
    print(", ".join(f"{n:,} events: {s:.3f} s" for n, s in seconds.items()))
    print(f"50,000 over 5,000: {ratio:.1f} (target: at most {MOST_RATIO})")
    series = synthetic(5000, 0)
    fit = fit_etas_time(series)
    plain = plain_log_likelihood(series, [(0, series.end_day)], *(fit.parameters[name] for name in TRUTH))
    print(f"ln L of 5,000 events differs from the sum over pairs by {abs(fit.log_likelihood - plain):.1e}")
    return ratio <= MOST_RATIO and abs(fit.log_likelihood - plain) < 1e-6


def recovery(runs=400, events=2000):
    fits = [fit_etas_time(synthetic(events, 100 + seed)) for seed in range(runs)]
    print(f"{sum(fit.converged for fit in fits)} of {runs} synthetic series of {events:,} events converged")
    for name, value in TRUTH.items():
        found = np.array([fit.parameters[name] for fit in fits])
        errors = np.array([fit.standard_errors[name] for fit in fits], dtype=float)
        covered = np.mean(np.abs(found - value) <= 1.96 * errors)
        print(f"  {name}: true {value}, median {np.median(found):.4g}, in the 95% interval {covered:.1%}")


def real():
    for name, start, end, mc in REAL:
        seconds, fit = timed(series_of(read_catalog(SHARED / "data" / name), Window(start, end), mc))
        values = ", ".join(f"{key} {fit['parameters'][key]:.3g}" for key in TRUTH)
        state = f"converged {fit['converged']}, on bounds {fit['on_bounds']}"
        print(f"{name}: {fit['events']:,} events, {seconds:.2f} s, {values}, {state}")


def main():
    warnings.simplefilter("ignore", Notice)
    timed(synthetic(500, 0))  # loads the kernel
    met = scaling()
    recovery()
    real()
    raise SystemExit(0 if met else 1)


if __name__ == "__main__":
    main()
