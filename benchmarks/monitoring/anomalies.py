"""False alarms and power of the anomaly detectors, on synthetic series.

python -m benchmarks.monitoring.anomalies [CASE...]
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from quakecenter.feedback import collect_notices
from quakecenter.monitoring.anomalies.change_point import Calibration, find_change_point
from quakecenter.monitoring.anomalies.expectation import fit_baseline
from quakecenter.monitoring.anomalies.residuals import analyse_residuals
from quakecenter.monitoring.anomalies.state import anomaly_state
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.simulation import gutenberg_richter, simulate_futures
from tests.monitoring.synthetic import continued

ETAS = {"mu": 0.15, "K": 0.015, "c": 0.01, "alpha": 1.5, "p": 1.2, "reference_magnitude": 3.0}
LAW = gutenberg_richter(3.0, max_magnitude=6.5)
LOOKS = 20


def etas(rng, factor, k=ETAS["K"]):
    """1,000 days, with the whole intensity multiplied by `factor` from day 700."""
    series = EventSeries(np.empty(0), np.empty(0), 0, 1000, 3.0)
    for start, end, scale in ((0, 700, 1), (700, 1000, factor)):
        parameters = ETAS | {"mu": ETAS["mu"] * scale, "K": k * scale}
        future = simulate_futures(parameters, start, end, magnitudes=LAW, rng=rng, history=series)
        series = continued(series, future)
    return series


def omori(rng, factor, k=40):
    """k / (t + 0.05) for 100 days, multiplied by `factor` from day 10."""
    spans = ((0.05, 10.05, 1), (10.05, 100.05, factor))
    logs = [rng.uniform(np.log(a), np.log(b), rng.poisson(k * f * np.log(b / a))) for a, b, f in spans]
    days = np.append(0, np.sort(np.exp(np.concatenate(logs))) - 0.05)
    return EventSeries(days, np.append(7, LAW(rng, len(days) - 1)), 0, 100, 3.0)


# The baseline, the day of the change, the series, and the runs for each factor.
CASES = {
    "etas": ("etas-time", 700, etas, {1: 200, 0.3: 50, 2: 50}),
    "poisson-as-etas": ("etas-time", 700, lambda rng, f: etas(rng, f, k=0), {1: 40}),
    "omori": ("omori", 10, omori, {1: 100, 0.3: 25, 2: 25}),
    "short-omori": ("omori", 10, lambda rng, f: omori(rng, f, k=5), {1: 100, 0.3: 25}),
    "short-omori-as-etas": ("etas-time", 10, lambda rng, f: omori(rng, f, k=5), {1: 50}),
}


def measure(family, change_day, simulate, factor, runs):
    tally, rng = Counter(), np.random.default_rng(1)
    for seed in range(runs):
        while (series := simulate(rng, factor)).events < 21 or series.during(0, change_day).events < 11:
            pass
        series = replace(series, start_day=1e-9)
        change = find_change_point(fit_baseline(series, family), Calibration(simulations=99, seed=seed))
        fit = fit_baseline(series, family, change_day)
        state = anomaly_state(fit, series).state
        tally.update({"events": series.events, f"change {change.state}": 1, f"state {state}": 1})
        if factor == 1:
            tally["outside band"] += min(analyse_residuals(fit, series).tails) < 0.025
            ends = np.linspace(change_day, series.end_day, LOOKS + 1)[1:]
            looks = (anomaly_state(fit, series.during(series.start_day, end)) for end in ends)
            tally[f"any of {LOOKS} looks"] += any(look.state in ("quiescent", "activated") for look in looks)
    shares = (f"{key} {count / runs:.1%}" for key, count in sorted(tally.items()) if key != "events")
    return f"{tally['events'] / runs:.0f} events; " + ", ".join(s for s in shares if "normal" not in s)


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        *case, runs = CASES[name]
        for factor, count in runs.items():
            with collect_notices():
                print(f"{name} x{factor} ({count} runs): {measure(*case, factor, count)}", flush=True)
