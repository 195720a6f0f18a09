"""A catalog: how fresh it is, where its events are, how complete it is, and how it came to be."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated

from fastapi import Query, Response

from quakecenter.center.catalogs import reports as catalog_reports
from quakecenter.center.catalogs.reports import CatalogRecord
from quakecenter.center.core import coverage_of
from quakecenter.center.registry import listings
from quakecenter.figures.maps.density import density_map
from quakecenter.figures.report import Block, Plot, Section, Table, folded
from quakecenter.figures.studies.completeness import (
    catalog_blocks,
    frequency_blocks,
    method_note,
    summary_blocks,
)
from quakecenter.seismology import Catalog
from quakecenter.seismology.times import to_datetime
from quakecenter.store.tables import CatalogVersionRow, Json
from quakecenter.web.catalogs.history_sections import (
    VERSIONS_SHOWN,
    coverage_section,
    source_sections,
    versions_section,
)
from quakecenter.web.page_parts import Choice, choices, link_row
from quakecenter.web.serving import TheVisit, page_router
from quakecenter.web.site import Page, Site
from quakecenter.web.wording import counted, from_now, local_time

router = page_router()
_Version = Annotated[int | None, Query(ge=1, le=2**31)]
_DOWNLOADS = {"csv": "CSV", "pycsep": "pyCSEP's CSV", "quakeml": "QuakeML"}


@router.get("/catalogs/{name}")
def show_catalog(
    visit: TheVisit, name: str, version: _Version = None, region: str | None = None, before: _Version = None
) -> Response:
    return visit.show(catalog_page(visit.site, name, version, region, before))


def catalog_page(
    site: Site, name: str, version: int | None = None, region: str | None = None, before: int | None = None
) -> Page:
    """`before` turns the pages of the list of versions."""
    shown, events = listings.catalog_events(site.center, name, version)
    record = catalog_reports.catalog_record(site.center, name, before, VERSIONS_SHOWN)
    about = [Section("About", [text])] if (text := record.definition.get("description")) else []
    if shown is None:
        lead = "It has no events yet. They appear here once the operator ingests a file, or a source is read."
        sections = [*source_sections(site, name), _experiments(site, record)]
    else:
        lead = _lead(site, record, shown, events)
        studied = catalog_reports.completeness(site.center, name, shown.version, region)
        top: list[Block] = []
        if site.is_live:
            regions = {"": "everywhere"} | {r.name: r.name for r in listings.list_regions(site.center)}
            top.append(
                choices(Choice("region", "Region", region, regions), Choice("version", "Version", version))
            )
        sections = [
            Section("Events", [*top, *_events(site, shown, region, studied)]),
            _completeness(studied),
            coverage_section(shown),
            *source_sections(site, name),
            versions_section(site, name, record, version=version, region=region),
            *_downloads(site, name, shown),
            _experiments(site, record),
        ]
    synthetic = record.definition["synthetic"] or bool(shown and shown.synthetic)
    badges = [
        *(["synthetic catalog"] if synthetic else []),
        *([f"version {shown.version}"] if shown else []),
        *([site.link(region, f"regions/{region}")] if shown and region else []),
    ]
    return Page(
        f"Catalog {name}", lead, [*about, *sections], trail=[site.link("Home", ""), name], badges=badges
    )


def _lead(site: Site, record: CatalogRecord, version: CatalogVersionRow, events: Catalog) -> str:
    now, held = site.now(), counted(version.events, "synthetic event" if version.synthetic else "event")
    said = [f"Version {version.version} has {held}, and was ingested {from_now(version.ingested_at, now)}."]
    if ends := [extent.end for extent in coverage_of(version).extents]:
        said.append(f"Its coverage ends at {local_time(max(ends))}, {from_now(max(ends), now)}.")
    if len(events):
        said.append(f"Its last event was at {local_time(to_datetime(events.time[-1]))}.")
    if record.latest and record.latest.version > version.version:
        said.append(f"The latest version is {record.latest.version}.")
    return " ".join(said)


def _events(site: Site, version: CatalogVersionRow, region: str | None, studied: Json) -> list[Block]:
    found = catalog_reports.seismicity(site.center, version, region)
    if found is None:
        return [f"This version has no event{f' in {region}' if region else ''}."]
    events = found.largest
    caption = (
        f"{counted(int(found.density.counts.sum()), 'event')}{f' in {region}' if region else ''}, on a logarithmic "
        f"scale. Circles mark the {len(events)} largest."
        + (f" Beyond the map's edges: {counted(found.beyond, 'event')}." if found.beyond else "")
    )
    rows = [
        (
            local_time(to_datetime(events.time[i])),
            f"{events.magnitude[i]:.1f}",
            f"{events.longitude[i]:.3f}",
            f"{events.latitude[i]:.3f}",
            "unknown" if math.isnan(events.depth_km[i]) else f"{events.depth_km[i]:.1f}",
            events.ids[i],
        )
        for i in (-events.magnitude).argsort(kind="stable")
    ]
    table = Table(("Time", "M", "Longitude (°E)", "Latitude (°N)", "Depth (km)", "Event"), rows, left=(0, 5))
    return [
        Plot(density_map(found.density, events), caption),
        *frequency_blocks(studied["catalogs"][0]),
        folded("The largest events on the map", table),
    ]


def _completeness(document: Json) -> Section:
    (catalog,) = document["catalogs"]
    own = catalog_blocks(catalog, frequency=False)
    if not catalog["events"]:
        return Section("Completeness", own)
    summary, *trends = summary_blocks([catalog])
    blocks = [
        "Mc is the magnitude from which a catalog lists nearly every earthquake. Shown here: "
        + method_note(document),
        summary,
        *(block for block in own if isinstance(block, str)),
        *trends,
        *(replace(block, wide=True) for block in own if isinstance(block, Plot)),
        folded("Tables by depth and by year", *(block for block in own if isinstance(block, Table))),
    ]
    return Section("Completeness", blocks)


def _downloads(site: Site, name: str, version: CatalogVersionRow) -> list[Section]:
    if not site.is_live:
        return []
    links = [
        site.link(label, f"api/v1/catalogs/{name}/events", version=version.version, format=form)
        for form, label in _DOWNLOADS.items()
    ]
    return [
        Section("Downloads", [f"Every event of version {version.version}.", link_row("Downloads", links)])
    ]


def _experiments(site: Site, record: CatalogRecord) -> Section:
    rows = [(site.link(name, f"experiments/{name}"),) for name in record.experiments]
    return Section(
        "Experiments", [Table(("Scored on this catalog",), rows) if rows else "No experiment uses it yet."]
    )
