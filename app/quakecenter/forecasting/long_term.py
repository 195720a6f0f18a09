"""What the long-term families share: a score for each cell, turned into rates."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace

from pydantic import Field

from quakecenter.compute.arrays import Floats
from quakecenter.feedback import notify
from quakecenter.forecasting.family import Task
from quakecenter.forecasting.learning import Learning, LearningModel, select_learning
from quakecenter.seismology import FactorisedForecast
from quakecenter.seismology.declustering import mainshocks


class LongTermModel(LearningModel):
    """The past rate of the whole region, shared out by a score s ≥ 0 for each cell.

    total  = learning events in the region x (window / covered time) x 10^(-b (min_magnitude - mc))
    rate_i = total x ((1 - floor) s_i / Σs + floor / cells)
    """

    floor: float = Field(0.01, ge=0, le=1, description="The share of the rate spread evenly over all cells")
    decluster: bool = Field(False, description="Learn from mainshocks only, by Gardner-Knopoff windows")

    @abstractmethod
    def _score(self, task: Task, learning: Learning) -> Floats:
        """A new array, which the caller may overwrite."""

    def scores(self, task: Task) -> Floats:
        """The family's own map, one value for each cell, before the floor and any scaling to rates."""
        return self._score(*self._learn(task))

    def forecast(self, task: Task) -> FactorisedForecast:
        task, learning = self._learn(task)
        total = (
            len(learning.inside)
            * (task.window.duration_days / learning.covered_days)
            * 10 ** (-self.b * (task.magnitudes.threshold - self.mc))
        )
        shares = self._score(task, learning)  # scaled in place, since a global grid is 50 MB a copy
        if shares.any():
            shares *= (1 - self.floor) / shares.sum()
            shares += self.floor / shares.size
        else:
            notify(f"{self.family} gives every cell a score of 0, so its forecast is uniform")
            shares += 1 / shares.size
        magnitude_shares = task.magnitudes.gutenberg_richter(self.b)
        return FactorisedForecast(task.region, task.magnitudes, total, shares, magnitude_shares)

    def _learn(self, task: Task) -> tuple[Task, Learning]:
        self.check(task.region)
        if self.decluster:
            task = replace(task, history=mainshocks(task.history.above(self.mc)))
        return task, select_learning(task.past, self.mc, self.learn_from)
