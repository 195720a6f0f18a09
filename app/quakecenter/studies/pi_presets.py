"""The places, times and thresholds of the two pattern informatics papers (Nanjo et al. 2006).

The papers end an interval on its last day. Here intervals are half-open, so they end on the day after.
"""

from __future__ import annotations

from typing import Any, Literal

from quakecenter.seismology.regions.definition import BUILTIN_REGIONS

Preset = Literal[
    "kobe-1", "kobe-2", "kobe-3", "kobe-4", "kobe-5", "central-japan", "southern-california", "global"
]


def _kobe(longitude: tuple[float, float], latitude: tuple[float, float]) -> dict[str, Any]:
    """Table 1 and section 4 of the English paper, whose data start in 1955."""
    return {
        "longitude": longitude,
        "latitude": latitude,
        "depth_km": (0, 20),
        "cell_degrees": 0.1,
        "mc": 3.0,
        "min_magnitude": 5.0,
        "learn_from": "1960-01-01",
        "change_from": "1968-01-01",
        "start": "1995-01-01",
        "end": "2004-03-15",
        "variant": "modified",
        "baseline": "cell",
        "sweep_years": tuple(range(1955, 1967)),
    }


def _review(region: str, mc: float, first_year: int, variant: str, sweep_from: int) -> dict[str, Any]:
    """Sections 3 and 4 of the review, which forecasts M ≥ mc + 2 for 2000 to 2009."""
    box = BUILTIN_REGIONS[region].model_dump(include={"longitude", "latitude", "depth_km", "cell_degrees"})
    return box | {
        "mc": mc,
        "min_magnitude": mc + 2,
        "learn_from": f"{first_year}-01-01",
        "change_from": "1990-01-01",
        "start": "2000-01-01",
        "end": "2010-01-01",
        "variant": variant,
        "baseline": "moore",
        "sweep_years": tuple(range(sweep_from, 1989)),
    }


PRESETS: dict[str, dict[str, Any]] = {
    "kobe-1": _kobe((134.2, 135.8), (34.1, 35.2)),
    "kobe-2": _kobe((133.8, 136.2), (33.7, 35.6)),
    "kobe-3": _kobe((133.4, 136.6), (33.3, 36.0)),
    "kobe-4": _kobe((133.0, 137.0), (32.9, 36.4)),
    "kobe-5": _kobe((132.6, 137.4), (32.5, 36.8)),
    "central-japan": _review("central-japan", 3.0, 1965, "moore", sweep_from=1940),
    "southern-california": _review("southern-california", 3.0, 1932, "original", sweep_from=1932),
    "global": _review("global", 5.0, 1965, "original", sweep_from=1965),
}
