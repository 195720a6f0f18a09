"""The chance that a fault or a repeating patch breaks in a coming window, from the times at which it has."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.documents import Document, Interval
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import notify
from quakecenter.monitoring.recurrence.renewal import APERIODICITY_RANGE, LAWS, central_interval, fit_renewal
from quakecenter.monitoring.recurrence.slip_clock import SlipClock
from quakecenter.monitoring.years import YEAR_DAYS, parse_year

MAX_EVENTS = 10_000
_CURVE_POINTS = 25


@dataclass(frozen=True)
class RenewalForecast:
    law: str
    clock: str  # time or slip: the mean is in years, or in the slip's unit
    mean: float
    mean_interval: Interval
    aperiodicity: float
    aperiodicity_interval: Interval
    log_likelihood: float  # of the times in years, whichever the clock
    aic: float
    plug_in_probability: float
    probability: float
    probability_interval: Interval
    curve: dict[str, list[float]]  # the same probabilities for later windows, if no event comes first


@dataclass(frozen=True)
class Recurrence:
    event_years: tuple[float, ...]
    at_year: float
    window_years: float
    poisson_probability: float
    future_slip_rate: float | None
    models: tuple[RenewalForecast, ...]

    def document(self) -> Document:
        document = asdict(self, dict_factory=lambda pairs: {k: _plain(v) for k, v in pairs if v is not None})
        return document | {"open_years": self.at_year - self.event_years[-1]}


def forecast_recurrence(
    events: Iterable[str | float | date],
    at: str | float | date,
    window_years: float,
    *,
    aperiodicity: float | None = None,
    merge_days: float = 0.0,
    slip: SlipClock | None = None,
    future_slip_rate: float | None = None,
) -> Recurrence:
    """The chance of an event within `window_years` of `at`, by each law. The list must be complete up to `at`.

    An event within `merge_days` of the last one that counted is part of it. With `slip`, BPT is also fitted by
    the slip's clock, which runs on at `future_slip_rate`, by default the rate at `at`.
    """
    now, (least, most) = parse_year(at), APERIODICITY_RANGE
    if not 1e-8 <= window_years <= 1e6:
        raise InputError(f"the window is {window_years:g} years; it must be from a second to a million years")
    if aperiodicity is not None and not least <= aperiodicity <= most:
        raise InputError(f"the aperiodicity is {aperiodicity:g}; it must be from {least:g} to {most:g}")
    if future_slip_rate is not None and (slip is None or not 0 <= future_slip_rate < 1e30):
        raise InputError("a future slip rate must be finite and at least 0, and needs the past slip rates")
    years = _event_years(events, now, merge_days, needed=2 if aperiodicity else 3)
    times = np.append(years, now)
    steady = SlipClock(years[:1], np.ones(1))
    models = [_forecast(law, "time", steady, 1.0, times, window_years, aperiodicity) for law in LAWS]
    if slip is not None:
        _check_slip(slip, times)
        if future_slip_rate is None:
            future_slip_rate = float(slip.rate(times)[-1])
        models.append(_forecast("bpt", "slip", slip, future_slip_rate, times, window_years, aperiodicity))
    poisson = -math.expm1(-window_years * (len(years) - 1) / (now - years[0]))
    return Recurrence(tuple(years.tolist()), now, window_years, poisson, future_slip_rate, tuple(models))


def _forecast(
    law: str,
    name: str,
    clock: SlipClock,
    speed: float,
    times: Floats,
    window_years: float,
    fixed: float | None,
) -> RenewalForecast:
    """`times` are the events' and then the present."""
    lengths = np.diff(clock.slip(times))
    fit = fit_renewal(LAWS[law], lengths[:-1], float(lengths[-1]), fixed)
    if fixed is None and np.isclose(fit.aperiodicity, APERIODICITY_RANGE, rtol=1e-3).any():
        notify(
            f"warning: the aperiodicity of {law} by {name} is at its bound, {fit.aperiodicity:.2g}, so the "
            "bound shapes the result; the events are too few, too regular or too clustered"
        )
    # A density in slip becomes one in time when multiplied by the slip rate.
    log_likelihood = fit.log_likelihood + float(np.log(clock.rate_before(times[1:-1])).sum())
    waits = np.linspace(0, 1.5 * np.diff(times[:-1]).mean(), _CURVE_POINTS)
    plug_in = [fit.plug_in(speed * window_years, speed * wait) for wait in waits]
    chances, spans = zip(*(fit.predictive(speed * window_years, speed * wait) for wait in waits), strict=True)
    return RenewalForecast(
        law,
        name,
        fit.mean,
        central_interval(fit.means, fit.weights),
        fit.aperiodicity,
        central_interval(fit.aperiodicities, fit.weights),
        log_likelihood,
        2 * (1 if fixed else 2) - 2 * log_likelihood,
        plug_in[0],
        chances[0],
        spans[0],
        {"year": (times[-1] + waits).tolist(), "plug_in_probability": plug_in, "probability": list(chances)},
    )


def _event_years(events: Iterable[str | float | date], now: float, merge_days: float, needed: int) -> Floats:
    if not 0 <= merge_days < math.inf:
        raise InputError(f"merge_days is {merge_days:g}; it must be finite and at least 0")
    given = list(events)
    if len(given) > MAX_EVENTS:
        raise LimitError(f"a renewal model takes up to {MAX_EVENTS:,} events, and there are {len(given):,}")
    known = [year for year in sorted(map(parse_year, given)) if year <= now]
    if len(known) < len(given):
        notify(f"events after {now:.3f} are left out: {len(given) - len(known):,} of {len(given):,}")
    years = known[:1]
    for year in known[1:]:
        if (year - years[-1]) * YEAR_DAYS > merge_days:
            years.append(year)
        elif not merge_days:
            raise InputError(f"two events are at {year:.3f}; drop one, or join them with merge_days")
    if len(years) < needed:
        raise InputError(
            f"too few events: {len(years)} up to {now:.3f}. A renewal model needs 3, or 2 with a given aperiodicity"
        )
    return np.array(years)


def _check_slip(slip: SlipClock, times: Floats) -> None:
    still = (np.diff(slip.slip(times[:-1])) <= 0) | (slip.rate_before(times[1:-1]) == 0)
    if still.any():
        raise InputError(
            f"nothing slips at or before the event of {times[1:-1][still][0]:.3f}, which the model rules out"
        )
    known = slip.years[slip.years <= times[-1]]
    if times[-1] - known[-1] > 2 * np.diff(known).max(initial=0):
        notify(f"warning: the last slip rate is from {known[-1]:.3f}, and is taken to have held since")


def _plain(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value
