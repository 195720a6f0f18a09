"""A region, and the experiments that use it."""

from __future__ import annotations

from dataclasses import dataclass

from quakecenter.center.core import Center
from quakecenter.seismology import Region
from quakecenter.seismology.regions.definition import BUILTIN_REGIONS
from quakecenter.store import registry
from quakecenter.store.tables import ExperimentRow, Json, RegionRow


@dataclass(frozen=True)
class RegionReport:
    region: Region
    definition: Json
    built_in: bool
    experiments: list[Json]  # their definitions


def report_region(center: Center, name: str) -> RegionReport:
    """A built-in region is there whether or not an experiment has used it yet."""
    with center.read() as tx:
        if name in BUILTIN_REGIONS and registry.find(tx, RegionRow, name) is None:
            return RegionReport(BUILTIN_REGIONS[name].build(), BUILTIN_REGIONS[name].document(), True, [])
        row = registry.require(tx, RegionRow, name)
        users = [other.definition for other in registry.page(tx, ExperimentRow) if other.region_id == row.id]
        return RegionReport(center.region(tx, row), row.definition, name in BUILTIN_REGIONS, users)
