"""Calibration of aftershock forecasts on synthetic sequences.

    python -m benchmarks.monitoring.aftershocks reasenberg-jones|etas|etas-with-mu|etas-with-history SEQUENCES DRAWS

Each sequence follows an M 6.5 event, is fitted from M 3 for three days, and is forecast for the next seven.
With history, the fit takes in the 1,000 days before the mainshock too. With mu, the true one is held.
"""

import sys
import warnings
from functools import partial

import numpy as np

from quakecenter.monitoring.aftershocks.forecast import AftershockSettings, etas_aftershocks, reasenberg_jones
from quakecenter.monitoring.processes.etas_time import fit_etas_time
from quakecenter.monitoring.processes.omori import fit_omori
from quakecenter.monitoring.processes.series import EventSeries
from quakecenter.monitoring.processes.simulation import gutenberg_richter, simulate_futures
from tests.monitoring.synthetic import continued, counts_of

MAGNITUDES, NOW, END = (3.0, 4.0, 5.0, 6.0), 3.0, 10.0
MAINSHOCK = EventSeries(np.zeros(1), np.array([6.5]), 1e-6, NOW, 3.0, synthetic=True)
ETAS = {"mu": 0.2, "K": 0.008, "c": 0.02, "alpha": 2.0, "p": 1.15, "reference_magnitude": 3.0}
# So steep an alpha leaves the mainshock as the only parent, which is Omori-Utsu.
OMORI = ETAS | {"mu": 0.0, "K": 15.0, "alpha": 50.0, "reference_magnitude": 6.5}
CASES = {
    "reasenberg-jones": (OMORI, 6.0, fit_omori, reasenberg_jones),
    "etas": (ETAS, 7.0, fit_etas_time, etas_aftershocks),
    "etas-with-mu": (ETAS, 7.0, partial(fit_etas_time, fixed={"mu": ETAS["mu"]}), etas_aftershocks),
    "etas-with-history": (ETAS, 7.0, fit_etas_time, etas_aftershocks),
}


def trial(model: str, seed: int, draws: int) -> list[list[float]]:
    """For each magnitude: the forecast probability and count, the true ones, and what each interval held."""
    truth, top, fit, forecast = CASES[model]
    rng, law = np.random.default_rng(seed), gutenberg_richter(3.0, 1.0, top)
    history = MAINSHOCK
    if model == "etas-with-history":
        before = simulate_futures(truth, -1000, 0, magnitudes=law, rng=rng)
        history = EventSeries(np.append(before.days, 0), np.append(before.magnitudes, 6.5), -1000, NOW, 3.0)
    past = simulate_futures(truth, 1e-6, NOW, magnitudes=law, rng=rng, history=history)
    series = continued(history, past)
    futures = simulate_futures(truth, NOW, END, magnitudes=law, rng=rng, history=series, count=1000)
    settings = AftershockSettings(max_magnitude=top, draws=draws, events_per_draw=200, seed=seed)
    rows = []
    for chance in forecast(fit(series), MAGNITUDES, END - NOW, settings).chances:
        counts = counts_of(futures, chance.magnitude)
        true, (low, high), (least, most) = (
            np.mean(counts > 0),
            chance.expected_interval,
            chance.count_interval,
        )
        held = low <= counts.mean() <= high, np.mean((least <= counts) & (counts <= most))
        rows.append([series.events, chance.probability, true, chance.expected, counts.mean(), *held])
    return rows


def main(model: str, sequences: int, draws: int) -> None:
    print("M, fitted events, probability: forecast, true; count: forecast, true; coverage: expected, count")
    with warnings.catch_warnings(action="ignore"):
        trials = np.array([trial(model, seed, draws) for seed in range(sequences)])
    for magnitude, row in zip(MAGNITUDES, trials.mean(axis=0), strict=True):
        print(magnitude, *(f"{value:.3f}" for value in row))
    print(
        "median of forecast over true count, at M 3:", np.median(trials[:, 0, 3] / trials[:, 0, 4]).round(2)
    )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
