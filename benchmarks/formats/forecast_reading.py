"""Read a synthetic CSEP ASCII forecast of 3 million lines, and one of a tenth of that, beside pyCSEP.

Run `python -m benchmarks.formats.forecast_reading`. Each read has a process of its own, and imports are not counted.
"""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from quakecenter.feedback import collect_notices
from quakecenter.formats import read_forecast, write_forecast
from quakecenter.seismology import DenseForecast, MagnitudeBins, RegionDefinition
from quakecenter.seismology.forecasts.rate_period import YEAR

TARGET = 5


def synthetic_forecast(degrees_wide):
    region = RegionDefinition(
        longitude=(120, 120 + degrees_wide), latitude=(25, 45), cell_degrees=0.1, depth_km=(0, 30)
    ).build()
    bins = MagnitudeBins.from_threshold(4.1)
    rates = 10 ** np.random.default_rng(0).uniform(-9, -2, (region.cells, len(bins)))
    return DenseForecast(region, bins, rates)


def resident_mib(field):
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def measure(reader, path):
    """Seconds, CPU seconds, the growth of peak memory in MiB, and the sum of the rates."""
    if reader == "pyCSEP":
        import csep
    before, start, cpu_start = resident_mib("VmRSS"), time.perf_counter(), time.process_time()
    with collect_notices():
        rates = csep.load_gridded_forecast(path).data if reader == "pyCSEP" else read_forecast(path).rates
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    return seconds, cpu, resident_mib("VmHWM") - before, float(rates.sum())


def report(reader, path, forecast):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, cpu, mib, total = pool.submit(measure, reader, str(path)).result()
    np.testing.assert_allclose(total, forecast.total, rtol=1e-12)
    size = path.stat().st_size / 2**20
    print(
        f"{forecast.rates.size:>9,} bins  {path.suffix} {size:4.0f} MiB  {reader:<11} {seconds:6.2f} s "
        f"({cpu:5.2f} s of CPU) {mib:5.0f} MiB"
    )
    return seconds


def main():
    with tempfile.TemporaryDirectory() as folder:
        for forecast in map(synthetic_forecast, (3, 30)):
            text, *others = (Path(folder, f"synthetic{suffix}") for suffix in (".dat", ".csv", ".npz"))
            for path in (text, *others):
                write_forecast(forecast, path, period=YEAR)
            ratio = report("pyCSEP", text, forecast) / report("quakecenter", text, forecast)
            for path in others:
                report("quakecenter", path, forecast)
            print(f"CSEP ASCII: {ratio:.1f} times faster than pyCSEP (target at full size: {TARGET})\n")


if __name__ == "__main__":
    main()
