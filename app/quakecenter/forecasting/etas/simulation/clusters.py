"""How many of an ETAS forecast's events in an area are the first there of their cluster.

A cluster is an event of the background, or a direct offspring of a known event, with all its descendants.
Clusters are independent and their number is Poisson. So the probability of at least one event is exactly
1 - exp(-Λ), where Λ counts the clusters that reach the area, and not their events.

Λ is the expected number of events with no earlier one of their cluster in the area. An event's magnitude is
independent of all that came before it, so every simulated event counts, with the probability of being large
enough. That is why a magnitude too rare to be drawn is measured as well as a common one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.forecasting.etas.expectation.delays import count_generations
from quakecenter.forecasting.etas.history import law_of, parts_of, triggering_events
from quakecenter.forecasting.etas.model import Etas
from quakecenter.forecasting.etas.plane import Events, Plane
from quakecenter.forecasting.etas.simulation.catalogs import Batch, Simulator, seed_of
from quakecenter.forecasting.etas.simulation.process import Branching, Process
from quakecenter.forecasting.family import Task
from quakecenter.forecasting.hist_etas.fields import without_outline
from quakecenter.forecasting.hist_etas.fitting.fit import ellipses_of
from quakecenter.forecasting.hist_etas.model import HistEtas
from quakecenter.forecasting.hist_etas.simulation import LocalProcess
from quakecenter.seismology.magnitudes.bins import BIN_WIDTH
from quakecenter.seismology.magnitudes.law import MagnitudeLaw
from quakecenter.seismology.times import DAY

_EVENTS = 400_000  # to keep
_MOST_DRAWN = 4_000_000  # with those that fall outside the grid or the window
_FIRST_BATCH, _BATCH = 2000, 200_000
_LARGEST_CLUSTER, _LARGEST_RUNAWAY = 100_000, 1000


@dataclass(frozen=True, eq=False)
class Clusters:
    """The events of `windows` runs of a forecast's window, in order of cluster and time."""

    windows: float
    law: MagnitudeLaw
    small_ratio: float  # events under mc for each one above it
    numbers: NDArray[np.int32]
    cells: NDArray[np.int32]
    rarity: NDArray[np.float32]  # the law's share of events that are at least as large

    def reaching(self, boxes: Ints, magnitude: float, b: Floats | None = None) -> tuple[Floats, Ints]:
        """Λ of each box, and the number of simulated clusters that it rests on.

        `boxes` numbers the box of each cell, and `magnitude` is a bin's centre. Where `b` gives each cell its
        own, an event keeps its quantile.
        """
        law, count = self.law, int(boxes.max()) + 1
        keys = self.numbers.astype(np.int64) * count + boxes[self.cells]
        order = np.argsort(keys, kind="stable")
        keys, steeper = keys[order], np.zeros(len(keys)) if b is None else b[self.cells[order]] - law.b
        share = law.share_above(magnitude) * 10 ** (-steeper * max(magnitude - law.complete_mc, 0))
        large, starts = self.rarity[order] < share, np.diff(keys, prepend=-1) > 0
        before: Ints = np.cumsum(large) - large
        first: Bools = before == np.maximum.accumulate(np.where(starts, before, 0))
        rates = np.bincount(keys[first] % count, share[first], count) / (
            self.windows * (1 + self.small_ratio)
        )
        return rates, np.bincount(keys[starts] % count, minlength=count)


def simulate_clusters(model: Etas | HistEtas, task: Task) -> Clusters:
    """From the process whose mean is the model's forecast for a task that has a fit."""
    assert task.fit is not None
    start, end = ((time - task.cutoff) / DAY for time in (task.window.start, task.window.end))
    process, known = _process(model, task, end)
    process = replace(process, law=model.law_for(task, process.law))
    P, law = process.parameters, process.law
    simulator = Simulator(process, known, model.floor, task, -math.inf)
    runs_away = count_generations(P, P.branching_ratio(law), start, end).bounded
    bound = _LARGEST_RUNAWAY if runs_away else _LARGEST_CLUSTER
    in_a_window = max(simulator.first_generation * (1 + simulator.small_ratio), 1e-100)
    rng, step = np.random.default_rng(seed_of(known, task)), _FIRST_BATCH / in_a_window
    batches: list[Batch] = []
    windows = kept = drawn = 0.0
    while kept < _EVENTS and drawn < _MOST_DRAWN:
        batches.append(batch := simulator.clusters(rng, step, bound))
        windows, kept, drawn = windows + step, kept + len(batch.cells), drawn + batch.drawn
        if not drawn:
            break
        step = _BATCH * windows / drawn
    firsts = np.cumsum([0, *(batch.drawn for batch in batches)])  # a batch has fewer clusters than events
    numbers = np.concatenate([batch.numbers + first for batch, first in zip(batches, firsts, strict=False)])
    cells, days, magnitudes = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("cells", "days", "magnitudes")
    )
    order = np.lexsort((days, numbers))
    return Clusters(
        windows,
        law,
        simulator.small_ratio,
        numbers[order].astype(np.int32),
        cells[order].astype(np.int32),
        law.share_above(magnitudes[order] + BIN_WIDTH / 2).astype(np.float32),
    )


def _process(model: Etas | HistEtas, task: Task, days: float) -> tuple[Branching, Events]:
    """With the known events, timed from the cutoff."""
    assert task.fit is not None
    mc = law_of(task.fit).mc
    plane = Plane.of(task.region if isinstance(model, Etas) else without_outline(task.region))
    known = Events.of(triggering_events(task.past, mc, model.learn_from)[0], plane, mc, task.cutoff)
    if isinstance(model, Etas):
        return Process(plane, *parts_of(task.fit)), known
    return LocalProcess.of(task.fit, plane, ellipses_of(model, known, mc), days), known
