"""What each model has to show for one set of rounds. Every figure over many rounds starts from this."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from quakecenter.center.core import Center
from quakecenter.center.experiment import Experiment, experiment_named
from quakecenter.center.labels import Kind
from quakecenter.center.score_jobs import stored_rates
from quakecenter.compute.hashing import digest_of, seed_from
from quakecenter.errors import InputError
from quakecenter.evaluation import EventRates
from quakecenter.store import jobs, registry, scores
from quakecenter.store.database import Transaction
from quakecenter.store.jobs import State
from quakecenter.store.scores import RoundRates, ScoredRound
from quakecenter.store.tables import EntryRow

_AHEAD_OF_TIME = (Kind.REAL_TIME, Kind.PROSPECTIVE)


@dataclass(frozen=True)
class RoundChoice:
    """With no `kinds`, the forecasts that were fixed ahead of time, or failing any, the retrospective."""

    kinds: tuple[Kind, ...] = ()
    first_round: int = 1
    last_round: int | None = None
    rank_uploads: bool = False

    def __post_init__(self) -> None:
        if self.last_round and self.last_round < self.first_round:
            raise InputError(f"the last round, {self.last_round}, comes before the first, {self.first_round}")
        if Kind.RETROSPECTIVE in self.kinds and len(set(self.kinds)) > 1:
            raise InputError(
                "retrospective forecasts are never ranked with the other kinds; ask for them alone"
            )


@dataclass
class Series:
    """A model's rates by round number. Those of a round that it missed are the reference's."""

    rates: dict[int, RoundRates] = field(default_factory=dict)
    own: set[int] = field(default_factory=set)
    left_out: Counter[str] = field(default_factory=Counter)  # each reason has a place for its count

    @cached_property
    def event_rates(self) -> dict[int, EventRates]:
        return {number: stored_rates(r.log_rates, r.expected) for number, r in self.rates.items()}

    @property
    def missed(self) -> int:
        return len(self.rates) - len(self.own)


@dataclass(frozen=True)
class TrackRecord:
    experiment: Experiment
    choice: RoundChoice
    synthetic: bool
    rounds: list[ScoredRound]  # those in which the reference has a score
    series: dict[str, Series]
    yardstick: Series  # the reference's rates in all of them, of whichever kind

    @property
    def round_days(self) -> float:
        return self.experiment.definition.period.mean_days

    def as_rival(self, model: str) -> Series:
        return self.yardstick if model == self.experiment.row.reference else self.series[model]

    def side_by_side(
        self, model: str, other: str
    ) -> tuple[list[ScoredRound], list[EventRates], list[EventRates]]:
        """The rounds that both have, and the rates of each in them."""
        ours, theirs = self.series[model].event_rates, self.as_rival(other).event_rates
        shared = [row for row in self.rounds if row.number in ours and row.number in theirs]
        return shared, [ours[row.number] for row in shared], [theirs[row.number] for row in shared]


def seed_of(rows: Sequence[ScoredRound]) -> int:
    return seed_from(digest_of([row.targets_digest for row in rows]))


def load_record(center: Center, tx: Transaction, name: str, choice: RoundChoice) -> TrackRecord:
    experiment = experiment_named(center, tx, name)
    entries, reference = experiment.entries, experiment.reference
    numbers = range(choice.first_round, (choice.last_round or experiment.row.rounds_opened) + 1)
    known = _Known(
        {(rates.entry_id, rates.round): rates for rates in scores.round_rates(tx, entries, numbers)},
        {key for key, job in jobs.not_done(tx, entries, numbers).items() if job.state != State.FAILED},
    )
    with_targets = scores.scored_rounds(tx, experiment.row.id, numbers)
    # The reference is only the yardstick, so either kind that was fixed ahead of time will do.
    ahead, past = (
        {row: rates for row in with_targets if reference and (rates := known.scored(reference, row, kinds))}
        for kinds in (_AHEAD_OF_TIME, [Kind.RETROSPECTIVE])
    )
    kinds = choice.kinds or ((Kind.RETROSPECTIVE,) if past and not ahead else _AHEAD_OF_TIME)
    pooled = past if Kind.RETROSPECTIVE in kinds else ahead
    version = registry.latest_version(tx, experiment.row.catalog_id)
    return TrackRecord(
        experiment,
        replace(choice, kinds=tuple(kind for kind in Kind if kind in kinds)),
        bool(version and version.synthetic),
        list(pooled),
        {entry.name: known.series(entry, pooled, kinds) for entry in entries},
        Series({row.number: rates for row, rates in pooled.items()}),
    )


@dataclass(frozen=True)
class _Known:
    """By entry and round: the current forecasts, and the jobs that have yet to end."""

    rates: dict[tuple[int, int], RoundRates]
    pending: set[tuple[int, int]]

    def scored(self, entry: EntryRow, row: ScoredRound, kinds: Sequence[Kind]) -> RoundRates | None:
        rates = self.rates.get((entry.id, row.number))
        return rates if rates and rates.kind in kinds and rates.targets_digest == row.targets_digest else None

    def excuse(self, entry: EntryRow, row: ScoredRound, kinds: Sequence[Kind]) -> str | None:
        """Why a round without a score is not a miss, with a place for the number of such rounds."""
        sealed = self.rates.get((entry.id, row.number))
        if Kind.RETROSPECTIVE not in kinds and entry.entered_at >= row.starts_at:
            return "it entered after {} of these rounds began"
        if sealed and sealed.kind not in kinds:
            return "{} of its forecasts are of another kind" if sealed.kind in _AHEAD_OF_TIME else None
        if sealed or (entry.id, row.number) in self.pending or row.review_at is not None:
            return "{} of its rounds have yet to be scored"
        return None

    def series(self, entry: EntryRow, pooled: dict[ScoredRound, RoundRates], kinds: Sequence[Kind]) -> Series:
        series = Series()
        for row, fallback in pooled.items():
            if rates := self.scored(entry, row, kinds):
                series.own.add(row.number)
            elif why := self.excuse(entry, row, kinds):
                series.left_out[why] += 1
                continue
            series.rates[row.number] = rates or fallback
        return series
