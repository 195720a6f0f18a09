"""Add or multiply forecasts on one grid. Simulated catalogs are not carried over."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import notify
from quakecenter.seismology import DenseForecast, FactorisedForecast, Forecast
from quakecenter.seismology.forecast import check_dense_size

_MOST_EXPECTED = 1e15  # as for an upload
_TOO_LARGE = f"the product expects over {_MOST_EXPECTED:g} events; is the baseline far below its members?"


def mix_forecasts(members: Sequence[Forecast], weights: Sequence[float] | Floats) -> Forecast:
    """λ = Σ w_k λ_k. A member's masked bin counts as zero, and stays masked only if all members mask it.

    Factorised members that share their magnitude distribution give a factorised mix.
    """
    first = _on_one_grid(members)
    if len(weights) != len(members) or not all(0 <= weight < math.inf for weight in weights):
        raise InputError("give each member one weight, finite and not negative")
    if isinstance(first, FactorisedForecast) and all(
        isinstance(member, FactorisedForecast)
        and np.allclose(member.magnitude_shares, first.magnitude_shares, rtol=1e-12, atol=0)
        for member in members
    ):
        cells = np.zeros(first.region.cells)
        for member, weight in zip(members, weights, strict=True):
            cells += weight * member.cell_rates
        total = float(cells.sum())
        shares = cells / total if total else first.cell_shares
        return FactorisedForecast(first.region, first.magnitudes, total, shares, first.magnitude_shares)
    try:
        check_dense_size(first.region.cells, len(first.magnitudes))
    except LimitError as error:
        raise LimitError(f"{error}, as a sum does if its members differ in b; give them the same b") from None
    rates = np.zeros((first.region.cells, len(first.magnitudes)))
    for member, weight in zip(members, weights, strict=True):
        rates += weight * member.rows(0, first.region.cells)
    masks = [member.mask for member in members if member.mask is not None]
    mask = np.logical_or.reduce(masks) if len(masks) == len(members) else None
    return DenseForecast(first.region, first.magnitudes, rates, mask)


def multiply_forecasts(baseline: Forecast, members: Sequence[Forecast]) -> Forecast:
    """λ = λ_0 Π (λ_k / λ_0) in each bin (Ogata 2015, eq. 4.7), which takes the members to be independent.

    A zero of the baseline or of a member gives zero. A member's gain is 1 in a bin that it masks, and the
    baseline's mask is kept. Factorised forecasts give a factorised product.
    """
    _on_one_grid(everyone := [baseline, *members])
    region, magnitudes = baseline.region, baseline.magnitudes
    product: Forecast
    if len(parts := [each for each in everyone if isinstance(each, FactorisedForecast)]) == len(everyone):
        cells, log_cells = _shares(_log_product([part.cell_rates for part in parts]))
        bins, log_bins = _shares(_log_product([part.magnitude_shares for part in parts]))
        if log_cells + log_bins > math.log(_MOST_EXPECTED):
            raise LimitError(_TOO_LARGE)
        product = FactorisedForecast(region, magnitudes, math.exp(log_cells + log_bins), cells, bins)
        has_zeros = not (product.total and cells.all() and bins.all())
    else:
        base = baseline.dense().rates
        rates = [
            member.dense().rates if member.mask is None else np.where(member.mask, member.dense().rates, base)
            for member in members
        ]
        logs = _log_product([base, *rates])
        if _shares(logs)[1] > math.log(_MOST_EXPECTED):
            raise LimitError(_TOO_LARGE)
        product = DenseForecast(region, magnitudes, np.exp(logs), baseline.mask)
        has_zeros = not (product.rates if product.mask is None else product.rates[product.mask]).all()
    if has_zeros:
        notify("warning: the product has bins with a rate of zero; one event in any of them fails it")
    return product


def _log_product(factors: Sequence[Floats]) -> Floats:
    """The first is the baseline."""
    with np.errstate(divide="ignore", invalid="ignore"):
        base = np.log(factors[0])
        logs = base + sum(np.log(factor) - base for factor in factors[1:])
    return np.where(factors[0] > 0, logs, -np.inf)


def _shares(logs: Floats) -> tuple[Floats, float]:
    """Shares that sum to 1, and the logarithm of the sum."""
    if (largest := float(logs.max())) == -math.inf:
        return np.full(logs.shape, 1 / logs.size), largest
    scaled = np.exp(logs - largest)
    return scaled / scaled.sum(), largest + math.log(scaled.sum())


def _on_one_grid(forecasts: Sequence[Forecast]) -> Forecast:
    if not forecasts:
        raise InputError("an ensemble needs at least one forecast")
    first = forecasts[0]
    if any(other.region != first.region or other.magnitudes != first.magnitudes for other in forecasts):
        raise InputError("the members of an ensemble must have the same cells and magnitude bins")
    return first
