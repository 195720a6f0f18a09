"""A conditional intensity, and the terms that it is a sum of. A new kind of influence is a new `Term`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np

from quakecenter.compute.arrays import Floats
from quakecenter.monitoring.processes.series import EventSeries


@dataclass(frozen=True)
class Parameter:
    """With no `scale` it is positive, and is searched by its logarithm. Else `scale` is a large change in it."""

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    scale: float | None = None


class Term(Protocol):
    """`values` follow the order of `parameters`, and `days` rise.

    Both methods give an array of shape (days,), and its derivatives, of shape (parameters, days).
    """

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        """Events a day, from what happened strictly before each day. It is never negative."""

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        """The rate's integral up to each day, from any one origin."""


@dataclass(frozen=True)
class Linear:
    """Σ a_k f_k(t). `basis` and `basis_integral` give the f_k and their integrals, as (parameters, days)."""

    parameters: tuple[Parameter, ...]
    basis: Callable[[Floats], Floats]
    basis_integral: Callable[[Floats], Floats]

    def rate(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        shapes = self.basis(days)
        return values @ shapes, shapes

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        shapes = self.basis_integral(days)
        return values @ shapes, shapes


def background(series: EventSeries, share: float = 0.5) -> Linear:
    """A constant rate, which starts at `share` of the mean rate."""
    mean = max(series.events, 1) / (series.observed_days or 1.0)
    constant = Parameter("mu", share * mean, lower=0.0, scale=mean)
    return Linear((constant,), lambda days: np.ones((1, len(days))), lambda days: days[None])


@dataclass(frozen=True, eq=False)
class Intensity:
    """Each method takes all the terms' values in order, and days that rise. It gives derivatives too."""

    series: EventSeries
    terms: tuple[Term, ...]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for term in self.terms for parameter in term.parameters)

    @cached_property
    def _parts(self) -> list[tuple[Term, slice]]:
        ends = accumulate((len(term.parameters) for term in self.terms), initial=0)
        return [(term, slice(*span)) for term, span in zip(self.terms, pairwise(ends), strict=True)]

    def sum_of_rates(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        return _added([term.rate(values[own], days) for term, own in self._parts])

    def integral(self, values: Floats, days: Floats) -> tuple[Floats, Floats]:
        """From the first of `days` to each, whether or not that time was observed."""
        total, slopes = _added([term.integral(values[own], days) for term, own in self._parts])
        return total - total[0], slopes - slopes[:, :1]


def _added(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    return np.sum([value for value, _ in parts], axis=0), np.concatenate([slopes for _, slopes in parts])
