"""An experiment over many rounds: gains as they built up, all pairs, cumulative tests and calibration."""

from __future__ import annotations

from datetime import datetime
from itertools import combinations

import numpy as np
from pydantic import BaseModel, Field

from quakecenter.center.core import Center
from quakecenter.center.entries.labels import Kind
from quakecenter.center.results.leaderboard import Leaderboard, ranking
from quakecenter.center.results.score_sheet import current_sheet, from_sheet
from quakecenter.center.results.track_record import RoundChoice, TrackRecord
from quakecenter.documents import explained, figure
from quakecenter.evaluation import calibration_test, cumulative_test, diebold_mariano_test, pool_rounds
from quakecenter.evaluation.league.pooling import round_scores
from quakecenter.evaluation.suite import tests_among
from quakecenter.store import scores
from quakecenter.store.database import Transaction
from quakecenter.store.tables import Json

MOST_PAIRED = 20


class Summary(BaseModel):
    experiment: str
    reference: str | None
    synthetic: bool
    kinds: list[Kind]
    rounds: list[int] = Field(description="The rounds that are pooled. Every series has a value for each")
    ends: list[datetime]
    models: dict[str, Json] = Field(description="Each model's `cumulative_gain`, `tests` and `calibration`")
    pairs: list[Json] = Field(
        description=f"All pairs of the best {MOST_PAIRED} ranked models, the better first"
    )


def summarise(center: Center, name: str, choice: RoundChoice) -> Summary:
    with center.read() as tx:
        sheet = current_sheet(center, tx, name)
        return from_sheet(
            center, sheet, ("summary", choice), lambda: _summary(tx, *ranking(center, sheet, choice))
        )


def _summary(tx: Transaction, record: TrackRecord, board: Leaderboard) -> Summary:
    documents = {model: own_documents(tx, record, model) for model in record.series}
    ranked = [row.model for row in board.items if row.rank]
    return Summary(
        experiment=board.experiment,
        reference=record.experiment.row.reference,
        synthetic=record.synthetic,
        kinds=list(record.choice.kinds),
        rounds=[row.number for row in record.rounds],
        ends=[row.ends_at for row in record.rounds],
        models={
            model: {"cumulative_gain": cumulative_gain(record, model), **over_rounds(record, own)}
            for model, own in documents.items()
        },
        pairs=all_pairs(record, ranked),
    )


def own_documents(tx: Transaction, record: TrackRecord, model: str) -> list[Json | None]:
    """A model's scores in each pooled round. A round that it missed tests nothing, and is None."""
    own = set(record.numbers[record.series[model].own].tolist())
    entry = record.experiment.entry(model)
    stored = scores.result_documents(tx, entry.id, range(min(own), max(own) + 1)) if own else {}
    return [stored[row.number] if row.number in own else None for row in record.rounds]


def over_rounds(record: TrackRecord, documents: list[Json | None]) -> Json:
    scored, seed = [document["tests"] for document in documents if document], record.seed
    names = tests_among(scored, record.experiment.definition.tests)
    return {
        "tests": {name: cumulative_test(name, documents, seed=seed).document() for name in names},
        "calibration": {
            name: calibration_test([tests.get(name, {}) for tests in scored], seed=seed).document()
            for name in names
        },
    }


def cumulative_gain(record: TrackRecord, model: str) -> Json:
    """After each round: Σ(L - L_reference), and that over the events so far, which ends at the leaderboard's gain."""
    pair = record.side_by_side(model, record.experiment.row.reference or model)
    with np.errstate(all="ignore"):
        sums = np.cumsum(round_scores(pair.ours, pair.theirs))
        gains = sums / np.cumsum(pair.ours.counts)
    place = {row.number: index for index, row in enumerate(pair.rounds)}
    document = {
        name: [figure(values[place[row.number]]) if row.number in place else None for row in record.rounds]
        for name, values in (("log_likelihood_ratio", sums.tolist()), ("information_gain", gains.tolist()))
    }
    reason = "null is a round that is left out, or before the first event, or after an event of rate zero"
    return explained(document, reason if None in document["information_gain"] else None)


def compare_pair(record: TrackRecord, model: str, other: str) -> Json:
    pair = record.side_by_side(model, other)
    gain = pool_rounds(pair.ours, pair.theirs, round_days=record.round_days, seed=record.seed_for(pair))
    return {
        "model": model,
        "against": other,
        **gain.document(),
        "separated": gain.interval and (gain.interval[0] > 0 or gain.interval[1] < 0),
        "diebold_mariano": diebold_mariano_test(
            pair.ours, pair.theirs, round_days=record.round_days
        ).document(),
    }


def all_pairs(record: TrackRecord, ranked: list[str]) -> list[Json]:
    return [compare_pair(record, *pair) for pair in combinations(ranked[:MOST_PAIRED], 2)]
