"""Calibration of aftershock forecasts on synthetic sequences: python benchmarks/aftershocks.py [SEQUENCES]

Each sequence follows an M 6.5 event, is fitted from M 3 for three days, and is forecast for the next seven.
"""

import sys

import numpy as np

from quakecenter.monitoring.aftershocks import AftershockSettings, etas_aftershocks, reasenberg_jones
from quakecenter.monitoring.etas_time import fit_etas_time
from quakecenter.monitoring.omori import fit_omori
from quakecenter.monitoring.series import EventSeries
from quakecenter.monitoring.simulation import gutenberg_richter, simulate_futures

MAGNITUDES, NOW, END = (3.0, 4.0, 5.0, 6.0), 3.0, 10.0
MAINSHOCK = EventSeries(np.zeros(1), np.array([6.5]), 1e-6, NOW, 3.0, synthetic=True)
ETAS = {"mu": 0.2, "K": 0.008, "c": 0.02, "alpha": 2.0, "p": 1.15, "reference_magnitude": 3.0}
# So steep an alpha leaves the mainshock as the only parent, which is Omori-Utsu.
OMORI = ETAS | {"mu": 0.0, "K": 15.0, "alpha": 50.0, "reference_magnitude": 6.5}
CASES = {
    "reasenberg-jones": (OMORI, 6.0, fit_omori, reasenberg_jones),
    "etas": (ETAS, 7.0, fit_etas_time, etas_aftershocks),
}


def trial(model: str, seed: int) -> list[list[float]]:
    """For each magnitude: the forecast probability and count, the true ones, and what each interval held."""
    truth, top, fit, forecast = CASES[model]
    rng, law = np.random.default_rng(seed), gutenberg_richter(3.0, 1.0, top)
    past = simulate_futures(truth, 1e-6, NOW, magnitudes=law, rng=rng, history=MAINSHOCK)
    series = past.series(0, MAINSHOCK)
    futures = simulate_futures(truth, NOW, END, magnitudes=law, rng=rng, history=series, count=2000)
    settings = AftershockSettings(max_magnitude=top, draws=100, seed=seed)
    rows = []
    for chance in forecast(fit(series), MAGNITUDES, END - NOW, settings).chances:
        counts = futures.counts(chance.magnitude)
        true, (low, high), (least, most) = (
            np.mean(counts > 0),
            chance.expected_interval,
            chance.count_interval,
        )
        held = low <= counts.mean() <= high, np.mean((least <= counts) & (counts <= most))
        rows.append([series.events, chance.probability, true, chance.expected, counts.mean(), *held])
    return rows


def main(sequences: int) -> None:
    print("M, fitted events, probability: forecast, true; count: forecast, true; coverage: expected, count")
    for model in CASES:
        trials = np.array([trial(model, seed) for seed in range(sequences)])
        print(model)
        for magnitude, row in zip(MAGNITUDES, trials.mean(axis=0), strict=True):
            print(magnitude, *(f"{value:.3f}" for value in row), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
