"""The triggered part of λ at each event, with its gradient. Nearly all of a fit's time goes here."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.compute.jit import kernel
from quakecenter.compute.pool import map_chunks
from quakecenter.forecasting.etas import depth
from quakecenter.forecasting.etas.fitting import pair_terms
from quakecenter.forecasting.etas.fitting.groups import CHUNK, Groups
from quakecenter.forecasting.etas.fitting.pair_terms import BATCH, DAYS, DEPTH, P_ROW, Q_ROW, X, Y
from quakecenter.forecasting.etas.parameters import EtasParameters
from quakecenter.forecasting.etas.plane import Events


def triggered_rates(
    events: Events, groups: Groups, parameters: EtasParameters, thickness_km: float, wanted: Bools
) -> Floats:
    """For each wanted event, the derivatives by ln A, ln c, alpha, p, ln D, q, gamma and ln eta.

    The rate is in proportion to A, so the first is the rate itself. The other events' rows are zero.
    """
    # A is applied last, so that 0 gives exactly no rate.
    P, excess = replace(parameters, A=1.0), events.excess
    table = pair_terms.parent_table(
        events, thickness_km, P.productivity(excess), P.spread(excess), P.c, P.p, P.q, P.eta
    )
    lines = np.column_stack(depth.line(events.depth))
    sums = np.zeros((len(events), pair_terms.SUMS))

    def work(low: int, high: int) -> None:
        nodes, starts = groups.lists[low // CHUNK]
        _sum_groups(
            table,
            lines,
            groups.members,
            groups.weights,
            nodes,
            starts,
            wanted,
            low,
            P.c,
            P.p,
            P.q,
            P.eta,
            sums,
        )

    map_chunks(work, len(events), CHUNK)
    return parameters.A * pair_terms.parameter_slopes(sums, P)


@kernel
def _sum_groups(
    table: Floats, lines: Floats, members: Ints, weights: Floats, nodes: Ints, starts: Ints, wanted: Bools,
    first: int, c: float, p: float, q: float, eta: float, sums: Floats,
) -> None:  # fmt: skip
    batch, size, rate = pair_terms.new_batch(), members.shape[1], 1 / c
    batch[P_ROW], batch[Q_ROW] = p, q
    for j in range(first, first + len(starts) - 1):
        if not wanted[j]:
            continue
        t, x, y, intercept, slope = table[j, DAYS], table[j, X], table[j, Y], lines[j, 0], lines[j, 1]
        filled, last = np.uint64(0), starts[j - first + 1]
        for place in range(starts[j - first], last):
            node = np.uint64(nodes[place])  # unsigned indices skip the check for negative ones
            for k in range(size):
                i = np.uint64(members[node, k])
                delay, in_depth = t - table[i, DAYS], intercept + slope * table[i, DEPTH]
                squared = (x - table[i, X]) ** 2 + (y - table[i, Y]) ** 2
                pair_terms.put_pair(
                    batch, filled, table, i, delay * rate, squared, in_depth, eta, weights[node, k]
                )
                filled += np.uint64(delay > 0)  # events at one instant do not trigger each other
            if filled + size > BATCH or place == last - 1:
                pair_terms.add_batch(batch, np.int64(filled), sums[j])
                filled = np.uint64(0)
