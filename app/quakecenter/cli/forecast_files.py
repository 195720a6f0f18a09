"""Forecast files, as the commands that have no database read and combine them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from quakecenter import formats
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.forecasting import Ensemble, mix_forecasts, multiply_forecasts
from quakecenter.formats.forecasts.files import forecast_format
from quakecenter.seismology import Forecast, MagnitudeBins, Region, Window
from quakecenter.seismology.forecasts.rate_period import parse_period_text
from quakecenter.seismology.forecasts.subsets import restrict


def combine_files(
    parameters: Mapping[str, str], region: Region, magnitudes: MagnitudeBins, window: Window
) -> Forecast:
    """There are no earlier rounds to learn from, so a sum has equal weights."""
    paths = [path.strip() for path in parameters.get("members", "").split(",") if path.strip()]
    if not paths:
        raise InputError("on files, an ensemble needs its members' forecasts: --param members=A.dat,B.dat")
    if repeated := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"the member {repeated[0]} is named twice")
    # A path need not be a valid name, so each is checked under a number.
    baseline = parameters.get("baseline")
    names = {path: str(k) for k, path in enumerate(sorted({*paths, *filter(None, [baseline])}))}
    fields = {**parameters, "members": [names[path] for path in paths]}
    Ensemble.parse(fields | ({"baseline": names[baseline]} if baseline else {}), "parameters of ensemble")
    forecasts = {
        path: formats.read_forecast(path, grid=(region, magnitudes), window=window) for path in names
    }
    notify("rates that state no period are taken to be for this window, and the catalog is not read")
    if baseline:
        return multiply_forecasts(forecasts.pop(baseline), list(forecasts.values()))
    notify("the weights are equal; in an experiment they are learned from earlier rounds")
    return mix_forecasts(list(forecasts.values()), [1 / len(forecasts)] * len(forecasts))


def load_forecasts(
    paths: Sequence[Path],
    region: Region | None,
    min_magnitude: float | None,
    window: Window | None,
    period: str | None,
) -> list[Forecast]:
    """Each with its period, unscaled. `period` is for those that state none, or else in place of their own."""
    given = parse_period_text(period) if period else None
    forecasts = [_load(path, region, min_magnitude, None if given else window) for path in paths]
    if given is None:
        return forecasts
    if all(each.period for each in forecasts):
        return [replace(each, period=given) for each in forecasts]
    return [each if each.period else replace(each, period=given) for each in forecasts]


def _load(path: Path, region: Region | None, min_magnitude: float | None, window: Window | None) -> Forecast:
    """The options choose a part of a gridded forecast, and are the grid of a catalog forecast."""
    if region and min_magnitude is not None and forecast_format(path) == "catalogs":
        return formats.read_forecast(
            path, grid=(region, MagnitudeBins.from_threshold(min_magnitude)), window=window
        )
    whole = formats.read_forecast(path)
    try:
        return restrict(whole, region, min_magnitude)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
