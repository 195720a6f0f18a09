"""What a modeller needs to know to enter an experiment."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from quakecenter.center.core import Center, coverage_of
from quakecenter.center.experiment import load_experiment
from quakecenter.experiment.definition import MAX_MODELS, ExperimentDefinition
from quakecenter.store import registry
from quakecenter.store.tables import ExperimentRow, RegionRow


@dataclass(frozen=True)
class Invitation:
    definition: ExperimentDefinition
    region: str
    round: int  # the next to begin, or the last if all have begun
    on_time: bool  # whether that round has yet to begin
    full: bool
    covered_until: datetime | None  # where the catalog's coverage of the region ends


def invitations(center: Center) -> list[Invitation]:
    """One for each experiment. Those that can still be entered on time come first, by their deadline."""
    found = []
    with center.read() as tx:
        now = center.now(tx)
        for row in registry.page(tx, ExperimentRow):
            experiment = load_experiment(center, tx, row)
            definition = experiment.definition
            coming = definition.rounds_begun(now) + 1
            number = min(coming, definition.rounds or coming)
            region = tx.get_one(RegionRow, row.region_id).name
            full = len(experiment.entries) >= MAX_MODELS
            coverage = coverage_of(registry.latest_version(tx, row.catalog_id))
            spans = coverage.windows(experiment.region, definition.magnitudes.threshold)
            until = spans[-1].end if spans else None
            found.append(Invitation(definition, region, number, number == coming, full, until))
    return sorted(found, key=lambda i: (i.full, not i.on_time, i.definition.window(i.round).start))
