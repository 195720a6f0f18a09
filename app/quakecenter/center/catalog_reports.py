"""What a stored catalog's events say about the catalog."""

from __future__ import annotations

from quakecenter.center import listings
from quakecenter.center.cache import RecentCache
from quakecenter.center.core import Center
from quakecenter.errors import NotFoundError
from quakecenter.feedback import collect_notices
from quakecenter.seismology import Region
from quakecenter.seismology.region_definition import BUILTIN_REGIONS
from quakecenter.store import registry
from quakecenter.store.tables import Json, RegionRow
from quakecenter.studies.completeness import CompletenessStudy

_studies = RecentCache[Json](32)


def region_named(center: Center, name: str) -> Region:
    if name in BUILTIN_REGIONS:
        return BUILTIN_REGIONS[name].build()
    with center.read() as tx:
        return center.region(tx, registry.require(tx, RegionRow, name))


def completeness(center: Center, name: str, number: int | None = None, region: str | None = None) -> Json:
    """What `quakecenter catalog completeness --json` prints for a version, by default the latest."""
    version, events = listings.catalog_events(center, name, number)
    if version is None:
        raise NotFoundError(f"the catalog {name} has no events yet")
    area = region_named(center, region) if region else None

    def study() -> Json:
        with collect_notices() as notices:
            return CompletenessStudy().run({name: events}, area) | {"notices": notices}

    found = _studies.get((name, version.events_digest, area and area.digest), study)
    return found | {"version": version.version, "synthetic": version.synthetic}
