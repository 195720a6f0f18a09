"""An experiment over many rounds: gains as they built up, all pairs, cumulative tests and calibration."""

from __future__ import annotations

from datetime import datetime
from itertools import combinations

import numpy as np
from pydantic import BaseModel, Field

from quakecenter.center.core import Center
from quakecenter.center.labels import Kind
from quakecenter.center.leaderboard import rank_models
from quakecenter.center.track_record import RoundChoice, TrackRecord, load_record, seed_of
from quakecenter.documents import explained, figure
from quakecenter.evaluation import calibration_test, cumulative_test, diebold_mariano_test, pool_rounds
from quakecenter.evaluation.pooling import round_scores
from quakecenter.evaluation.suite import TESTS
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
        record = load_record(center, tx, name, choice)
        documents = {model: own_documents(tx, record, model) for model in record.series}
    ranked = [row.model for row in rank_models(record).items if row.rank]
    return Summary(
        experiment=name,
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
    own = record.series[model].own
    entry = record.experiment.entry(model)
    stored = scores.result_documents(tx, entry.id, range(min(own), max(own) + 1)) if own else {}
    return [stored[row.number] if row.number in own else None for row in record.rounds]


def over_rounds(record: TrackRecord, documents: list[Json | None]) -> Json:
    names, seed = (
        [name for name in record.experiment.definition.tests if name in TESTS],
        seed_of(record.rounds),
    )
    scored = [document["tests"] for document in documents if document]
    return {
        "tests": {name: cumulative_test(name, documents, seed=seed).document() for name in names},
        "calibration": {
            name: calibration_test([tests[name] for tests in scored], seed=seed).document() for name in names
        },
    }


def cumulative_gain(record: TrackRecord, model: str) -> Json:
    """After each round: Σ(L - L_reference), and that over the events so far, which ends at the leaderboard's gain."""
    shared, ours, theirs = record.side_by_side(model, record.experiment.row.reference or model)
    with np.errstate(all="ignore"):
        sums = np.cumsum(round_scores(ours, theirs))
        gains = sums / np.cumsum([len(rates.log_rates) for rates in ours])
    place = {row.number: index for index, row in enumerate(shared)}
    document = {
        name: [figure(values[place[row.number]]) if row.number in place else None for row in record.rounds]
        for name, values in (("log_likelihood_ratio", sums.tolist()), ("information_gain", gains.tolist()))
    }
    reason = "null is a round that is left out, or before the first event, or after an event of rate zero"
    return explained(document, reason if None in document["information_gain"] else None)


def compare_pair(record: TrackRecord, model: str, other: str) -> Json:
    shared, ours, theirs = record.side_by_side(model, other)
    gain = pool_rounds(ours, theirs, round_days=record.round_days, seed=seed_of(shared))
    return {
        "model": model,
        "against": other,
        **gain.document(),
        "separated": gain.interval and (gain.interval[0] > 0 or gain.interval[1] < 0),
        "diebold_mariano": diebold_mariano_test(ours, theirs, round_days=record.round_days).document(),
    }


def all_pairs(record: TrackRecord, ranked: list[str]) -> list[Json]:
    return [compare_pair(record, *pair) for pair in combinations(ranked[:MOST_PAIRED], 2)]
