"""Times as decimal years, which reach back further than dates do."""

from __future__ import annotations

import re
from datetime import date

import numpy as np
from numpy.typing import NDArray

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError
from quakecenter.seismology.times import parse_time, to_datetime64

YEAR_DAYS = 365.2425  # every year is this long, so a whole number is within two days of 1 January


def years_of(times: NDArray[np.datetime64]) -> Floats:
    years: Floats = 2000 + (times - np.datetime64("2000-01-01", "us")) / np.timedelta64(1, "D") / YEAR_DAYS
    return years


def parse_year(value: str | float | date) -> float:
    """A year such as 684, 1946.97 or -1200, or an ISO 8601 time, whose year may be short: 684-11-29."""
    if isinstance(value, str):
        text = value.strip()
        if re.fullmatch(r"[+-]?\d{1,6}(\.\d*)?", text):
            return float(text)
        try:
            value = parse_time(re.sub(r"^\d{1,3}(?=-)", lambda year: year[0].zfill(4), text))
        except InputError:
            raise InputError(
                f"{text!r:.60} is neither a year nor a date; write 684, -1200, 1946.97 or 1946-12-21"
            ) from None
    if isinstance(value, date):
        return float(years_of(np.array(to_datetime64(parse_time(value)))))
    if not abs(value) < 1e6:
        raise InputError(f"the year {value:g} is outside -999,999..999,999")
    return float(value)
