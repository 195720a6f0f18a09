"""Rank an experiment's models on one set of rounds, by their pooled gain over the reference."""

from __future__ import annotations

import math

import numpy as np
from pydantic import BaseModel, Field

from quakecenter.compute.arrays import Ints
from quakecenter.experiment.kinds import Kind
from quakecenter.experiment.track_record import Competitor, TrackRecord


class Standing(BaseModel):
    model: str
    rank: int | None = None
    information_gain: float | None = Field(None, description="For each event, over the reference, in nats")
    interval: tuple[float, float] | None = Field(None, description="95% block bootstrap over rounds")
    t_interval: tuple[float, float] | None = Field(None, description="Assumes independent events")
    events: int = 0
    rounds: int = 0
    missed: int = Field(0, description="Rounds that count as the reference's forecast")
    kinds: list[Kind] = []
    reason: str | None = Field(None, description="Why a figure or the rank is null")


class Leaderboard(BaseModel):
    experiment: str
    reference: str | None
    synthetic: bool
    kinds: list[Kind] = Field(description="The kinds of forecast that are pooled")
    rounds: list[tuple[int, int]] = Field(description="The rounds that are pooled, as runs of [first, last]")
    items: list[Standing] = Field(description="Best first")
    next: None = None

    def notes(self) -> dict[str, list[str]]:
        """Each reason for a missing figure, with the models that it holds for. The reference needs none."""
        notes: dict[str, list[str]] = {}
        for row in self.items:
            if row.reason and row.model != self.reference:
                notes.setdefault(row.reason, []).append(row.model)
        return notes


def rank_models(record: TrackRecord) -> Leaderboard:
    table = record.table
    return Leaderboard(
        experiment=table.definition.name,
        reference=table.reference,
        synthetic=table.synthetic,
        kinds=list(record.choice.kinds),
        rounds=_runs(record.numbers),
        items=_ranked([_standing(record, entry) for entry in table.competitors]),
    )


def _standing(record: TrackRecord, entry: Competitor) -> tuple[Standing, float]:
    """A model's figures, and the gain to rank it by: NaN if it cannot be ranked."""
    reference, series = record.table.reference, record.series[entry.name]
    if reference is None or not record.rounds:
        return Standing(model=entry.name, reason="the reference has no scored round yet"), math.nan
    standing = Standing(model=entry.name, missed=int(series.missed.sum()), kinds=series.kinds)
    gain, pair = math.nan, record.side_by_side(entry.name, reference)
    if pair.rounds:
        result = record.pool(pair)
        standing = Standing.model_validate(standing.model_dump() | result.document())
        gain = result.information_gain
    choice = record.choice
    if Kind.RETROSPECTIVE in choice.kinds and entry.rests_on_upload and not choice.rank_uploads:
        standing.reason = "unranked: a retrospective upload may have been made knowing the earthquakes"
        return standing, math.nan
    if series.left_out:
        why = ", and ".join(series.left_out)
        standing.reason = "; ".join(filter(None, [f"unranked: {why}", standing.reason]))
        return standing, math.nan
    return standing, gain


def _ranked(standings: list[tuple[Standing, float]]) -> list[Standing]:
    """Equal gains share a rank. The unranked come last."""
    rankable = sorted((pair for pair in standings if not math.isnan(pair[1])), key=lambda pair: -pair[1])
    for standing, gain in rankable:
        standing.rank = 1 + sum(other > gain + 1e-12 for _, other in rankable)
    return [standing for standing, _ in rankable] + [s for s, gain in standings if math.isnan(gain)]


def _runs(numbers: Ints) -> list[tuple[int, int]]:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs if len(run)]
