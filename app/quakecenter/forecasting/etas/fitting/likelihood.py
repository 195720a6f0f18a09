"""The log-likelihood Σ ln λ(targets) - ∫ λ, over the fitting period and the region, and its gradient."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from quakecenter.compute.arrays import Bools, Floats
from quakecenter.forecasting.etas.fitting.groups import Groups
from quakecenter.forecasting.etas.fitting.outline_integrals import OutlineIntegrals
from quakecenter.forecasting.etas.fitting.triggering import triggered_rates
from quakecenter.forecasting.etas.parameters import EtasParameters
from quakecenter.forecasting.etas.plane import Events, Plane


@dataclass(frozen=True, eq=False)
class Sample:
    """What is fitted. Every event triggers; the targets are those in the region and the fitting period."""

    plane: Plane
    events: Events
    targets: Bools
    spans: list[tuple[float, float]]  # the covered parts of the fitting period, in days

    @property
    def duration_days(self) -> float:
        return sum(end - start for start, end in self.spans)

    @cached_property
    def outline(self) -> OutlineIntegrals:
        return OutlineIntegrals(self.events.x, self.events.y, self.plane.edges)

    def omori_integrals(self, c: float, p: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Each event's ∫g over the spans, and its derivatives by ln c and by p."""
        in_time, by_c, by_p = np.zeros((3, len(self.events)))
        for span in self.spans:
            for sign, bound in zip((1, -1), span, strict=True):
                logarithm = np.log1p((bound - self.events.days).clip(0) / c)
                later = sign * np.exp((1 - p) * logarithm)
                in_time += later
                by_c -= (p - 1) * later * np.expm1(-logarithm)
                by_p -= later * logarithm
        return in_time, by_c, by_p


@dataclass(frozen=True, eq=False)
class BackgroundShape:
    """u, which is held fixed while the likelihood is maximised."""

    at_events: Floats
    integral: float  # over the region and the fitting period


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Derivatives are by ln mu, ln A, ln c, alpha, p, ln D, q, gamma and ln eta."""

    value: float
    gradient: Floats
    information: Floats  # Σ over targets of the outer product of ∇ ln λ
    triggered: Floats  # at the targets

    @classmethod
    def of(cls, slopes: Floats, integral: Floats) -> Self:
        """From the derivatives of λ at each target, and of ∫ λ. The first two are the parts of each itself."""
        rates = (slopes[:, 0] + slopes[:, 1]).clip(1e-300)
        scores = slopes / rates[:, None]
        value = float(np.log(rates).sum() - integral[0] - integral[1])
        information = np.einsum("ij,ik->jk", scores, scores)
        return cls(value, scores.sum(axis=0) - integral, information, slopes[:, 1].copy())


def log_likelihood(
    sample: Sample, groups: Groups, shape: BackgroundShape, parameters: EtasParameters
) -> Likelihood:
    targets = sample.targets
    triggered = triggered_rates(sample.events, groups, parameters, sample.plane.thickness_km, targets)[
        targets
    ]
    slopes = np.column_stack([parameters.mu * shape.at_events[targets], triggered])
    return Likelihood.of(
        slopes, np.append(parameters.mu * shape.integral, triggered_integral(sample, parameters))
    )


def triggered_integral(sample: Sample, parameters: EtasParameters) -> Floats:
    """Σ κ ∫g ∫f, and its derivatives in the order of `triggered_rates`. h integrates to 1."""
    P, events = parameters, sample.events
    in_time = sample.omori_integrals(P.c, P.p)
    in_space = sample.outline.power_law(P.spread(events.excess), P.q).T
    return sum_offspring(P.productivity(events.excess), events.excess, in_time, in_space)


def sum_offspring(kappa: Floats, excess: Floats, time: Iterable[Floats], space: Iterable[Floats]) -> Floats:
    """`triggered_integral`, from each event's ∫g with its derivatives by ln c and p, and ∫f by ln σ and q."""
    (in_time, by_c, by_p), (in_space, by_spread, by_q) = time, space
    whole, wider = kappa * in_time * in_space, kappa * in_time * by_spread
    terms = [whole, kappa * by_c * in_space, whole * excess, kappa * by_p * in_space]
    terms += [wider, kappa * in_time * by_q, wider * excess]
    return np.array([*(term.sum() for term in terms), 0.0])
