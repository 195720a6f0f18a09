"""What the ledger says has happened. Only an index is kept: no documents, and no blobs."""

from __future__ import annotations

import struct
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from quakecenter.center.proof.report import UnsoundError, require
from quakecenter.experiment.definition import ExperimentDefinition
from quakecenter.experiment.kinds import Kind
from quakecenter.seismology import Coverage, Extent

_KINDS = list(Kind)
_SEAL = struct.Struct("<qb32s")


class Moment(NamedTuple):
    sequence: int
    time: datetime


class Seal(NamedTuple):
    sequence: int
    kind: Kind | None  # None for a standing forecast
    manifest: str


class Standing(NamedTuple):
    sealed: Moment
    period: str


class CatalogVersion(NamedTuple):
    time: datetime
    change: str | None
    events_digest: str
    extents: str  # as JSON, which is smaller

    def coverage(self) -> Coverage:
        return Coverage(tuple(map(Extent.model_validate_json, self.extents.splitlines())))


@dataclass
class Entrant:
    """A model in an experiment."""

    entered: Moment
    family: str
    members: frozenset[str] = frozenset()  # an ensemble's, with its baseline
    baseline: str | None = None
    rests_on_upload: bool = False  # it is one, or an ensemble over one
    fits: dict[str, datetime] = field(default_factory=dict)  # each manifest's date
    fit_inputs: set[tuple[str, int]] = field(default_factory=set)  # with their catalog versions
    standing: dict[int, Standing] = field(default_factory=dict)  # by version
    results: dict[int, int] = field(default_factory=dict)  # each round's last version
    _seals: dict[int, bytes] = field(default_factory=dict)  # packed, as there may be millions

    def add_seal(self, number: int, seal: Seal) -> None:
        code = _KINDS.index(seal.kind) if seal.kind else -1
        packed = _SEAL.pack(seal.sequence, code, bytes.fromhex(seal.manifest))
        self._seals[number] = self._seals.get(number, b"") + packed

    def seals(self, number: int) -> list[Seal]:
        return [
            Seal(sequence, None if code < 0 else _KINDS[code], manifest.hex())
            for sequence, code, manifest in _SEAL.iter_unpack(self._seals.get(number, b""))
        ]

    def seal(self, number: int, version: int) -> Seal:
        seals = self.seals(number)
        require(1 <= version <= len(seals), f"the ledger has no version {version} of its forecast")
        return seals[version - 1]

    def current(self, number: int) -> Seal | None:
        """The last version that is not retrospective, or else the last."""
        seals = self.seals(number)
        return next(reversed([seal for seal in seals if seal.kind != Kind.RETROSPECTIVE] or seals), None)


@dataclass
class ExperimentHistory:
    definition: ExperimentDefinition
    region: str  # its manifest
    reference: str | None
    entrants: dict[str, Entrant] = field(default_factory=dict)
    # By round:
    closed: dict[int, Moment] = field(default_factory=dict)
    inputs: dict[int, tuple[datetime, int]] = field(default_factory=dict)  # the cutoff and catalog version
    scored_on: dict[int, int] = field(default_factory=dict)  # the newest catalog version

    def entrant(self, name: str) -> Entrant:
        require(name in self.entrants, "the ledger does not show that model entering")
        return self.entrants[name]

    def before_start(self, moment: Moment, number: int) -> bool:
        """By the clock, and by the order of the chain, which holds even if the clock was set back."""
        closed = self.closed.get(number)
        in_order = closed is None or moment.sequence < closed.sequence
        return in_order and moment.time < self.definition.window(number).start


@dataclass
class History:
    regions: dict[str, str] = field(default_factory=dict)  # each one's manifest
    catalogs: dict[str, dict[int, CatalogVersion]] = field(default_factory=dict)
    revisions: dict[str, list[tuple[str, Moment]]] = field(default_factory=dict)  # by family, oldest first
    experiments: dict[str, ExperimentHistory] = field(default_factory=dict)
    last_time: datetime | None = None

    def experiment(self, name: str) -> ExperimentHistory:
        require(name in self.experiments, "the ledger does not show that experiment being registered")
        return self.experiments[name]

    def catalog_version(self, experiment: ExperimentHistory, number: int) -> CatalogVersion:
        name = experiment.definition.catalog
        try:
            return self.catalogs[name][number]
        except KeyError:
            raise UnsoundError(f"the ledger has no version {number} of the catalog {name}") from None
