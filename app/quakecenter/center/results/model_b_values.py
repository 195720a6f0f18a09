"""The b-values that a model's latest public forecast used."""

from __future__ import annotations

import numpy as np

from quakecenter.center.core import Center
from quakecenter.center.entries.visibility import may_see
from quakecenter.center.experiment import Experiment
from quakecenter.compute.arrays import Floats
from quakecenter.seismology import DenseForecast, Forecast, VaryingBForecast
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH
from quakecenter.store import rounds
from quakecenter.store.tables import EntryRow, ForecastRow


def latest_b_values(center: Center, experiment: Experiment, entry: EntryRow) -> tuple[int, Floats] | None:
    """The round's number, and a b for each cell. None if no forecast is public yet, or it shows no b."""
    with center.read() as tx:
        sealed = rounds.current_rows(tx, ForecastRow, [entry], range(1, experiment.row.rounds_opened + 1))
        now = center.now(tx)
        for (_, number), row in sorted(sealed.items(), key=lambda item: item[0], reverse=True):
            if may_see(None, experiment, entry, number, now, row.sealed_at):
                b = _b_values(center.forecast(tx, row, experiment.region))
                return (number, b) if np.isfinite(b).any() else None
    return None


def _b_values(forecast: Forecast) -> Floats:
    """The other kinds hold no b, so it is read from the share of the rate that lies above the first bin."""
    if isinstance(forecast, VaryingBForecast):
        return forecast.b_values
    rates = forecast.rates if isinstance(forecast, DenseForecast) else forecast.magnitude_shares[None]
    with np.errstate(divide="ignore", invalid="ignore"):
        b = np.log10(rates.sum(1) / rates[:, 1:].sum(1)) / BIN_WIDTH
    return np.broadcast_to(np.where(np.isfinite(b), b, np.nan), forecast.region.cells)
