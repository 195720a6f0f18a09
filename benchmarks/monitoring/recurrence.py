"""Coverage and calibration of the renewal models on synthetic faults.

python -m benchmarks.monitoring.recurrence [TRIALS]
"""

import math
import sys

import numpy as np
from scipy import stats

from quakecenter.monitoring.recurrence.renewal import LAWS, fit_renewal

MEAN, APERIODICITY, OPEN, WINDOW = 100.0, 0.3, 70.0, 30.0
TRUTHS = {
    "bpt": stats.invgauss(APERIODICITY**2, scale=MEAN / APERIODICITY**2),
    "lognormal": stats.lognorm(
        math.sqrt(math.log1p(APERIODICITY**2)), scale=MEAN / math.hypot(1, APERIODICITY)
    ),
}


def main(trials: int) -> None:
    print("law, intervals, coverage of the 95% interval, mean log loss over the truth's: plug-in, averaged")
    for name, truth in TRUTHS.items():
        true = 1 - truth.sf(OPEN + WINDOW) / truth.sf(OPEN)
        for count in (2, 4, 8, 30):
            held, losses = 0, []
            for intervals in truth.rvs((trials, count), random_state=count):
                fit = fit_renewal(LAWS[name], intervals, OPEN)
                chance, (low, high) = fit.predictive(WINDOW)
                held += low <= true <= high
                both = np.clip([fit.plug_in(WINDOW), chance], 1e-12, 1 - 1e-12)
                losses.append([stats.entropy([true, 1 - true], [p, 1 - p]) for p in both])
            print(name, count, f"{held / trials:.3f}", np.mean(losses, axis=0).round(3), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
