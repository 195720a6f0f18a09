"""The parts of a catalog's page that tell where its events came from."""

from __future__ import annotations

from quakecenter.center.catalogs.live import report_source
from quakecenter.center.catalogs.reports import CatalogRecord
from quakecenter.center.core import coverage_of
from quakecenter.errors import NotFoundError
from quakecenter.figures.report import Block, Section, Table
from quakecenter.seismology import Extent
from quakecenter.store.tables import CatalogVersionRow, Json
from quakecenter.web.page_parts import link_row, roomy
from quakecenter.web.site import Site
from quakecenter.web.wording import counted, from_now, local_time

VERSIONS_SHOWN = 20
_SPANS_SHOWN = 50
_COUNTS = ("added", "revised", "removed")
_CUTS = (
    ("min_magnitude", "M ≥", ""),
    ("top_km", "below", " km"),
    ("bottom_km", "above", " km"),
    ("west", "east of", "°E"),
    ("east", "west of", "°E"),
    ("south", "north of", "°N"),
    ("north", "south of", "°N"),
)


def coverage_section(version: CatalogVersionRow) -> Section:
    extents = sorted(coverage_of(version).extents, key=lambda extent: extent.end, reverse=True)
    if not extents:
        return Section("Coverage", ["No span of time is stated to be complete, so no round can be scored."])
    rows = [(local_time(e.start), local_time(e.end), _limits(e)) for e in extents[:_SPANS_SHOWN]]
    caption = (
        "The spans in which the catalog is taken to list every event. A round is scored once it lies in them."
    )
    if len(extents) > len(rows):
        caption += f" These are the latest {len(rows)} of {len(extents):,}."
    return Section("Coverage", [Table(("From", "Until", "Limits"), rows, caption, left=(0, 2))])


def _limits(extent: Extent) -> str:
    spans = ((extent.depth_km, " km deep"), (extent.longitude, "°E"), (extent.latitude, "°N"))
    limits = [] if extent.min_magnitude is None else [f"M ≥ {extent.min_magnitude:g}"]
    limits += [f"{span[0]:g} to {span[1]:g}{unit}" for span, unit in spans if span]
    if extent.cuts:
        shown = extent.cuts.document()
        limits += [
            f"{words} {shown[name]:g}{unit} by its events" for name, words, unit in _CUTS if name in shown
        ]
    return ", ".join(limits) or "none"


def source_sections(site: Site, name: str) -> list[Section]:
    try:
        source = report_source(site.center, name)
    except NotFoundError:
        return []
    now = site.now()
    read = (
        f"It was last read {from_now(source.synced_at, now)}, up to {local_time(source.synced_until)}."
        if source.synced_at and source.synced_until
        else "It has not been read with these settings yet."
    )
    blocks: list[Block] = [
        f"The center follows an FDSN event service. {read} "
        f"The next reading is due at {local_time(source.next_sync_at)}.",
        *([f"The last attempt failed: {source.error}"] if source.error else []),
        Table(("Setting", "Value"), list(source.definition.items()), left=(0, 1)),
    ]
    return [Section("Live source", blocks)]


def versions_section(
    site: Site, name: str, record: CatalogRecord, *, version: int | None, region: str | None
) -> Section:
    path, latest = f"catalogs/{name}", record.latest.version if record.latest else 0
    rows = [
        (
            site.link(row.version, path, version=row.version, region=region),
            local_time(row.ingested_at),
            f"{row.events:,}",
            *(f"{row.report[count]:,}" for count in _COUNTS),
            _reading(row.report["file"]),
        )
        for row in record.versions
    ]
    caption = f"{counted(latest, 'version')}, newest first. Every earlier one stays readable."
    table = Table(
        ("Version", "Ingested", "Events", *map(str.capitalize, _COUNTS), "Left out"),
        rows,
        caption,
        left=(0, 6),
    )
    first, last = (record.versions[0].version, record.versions[-1].version) if rows else (0, 0)
    newer = first + VERSIONS_SHOWN + 1
    turns = [
        site.link(text, path, "versions", version=version, region=region, before=before)
        for text, before, exists in (
            ("Newer", newer if newer <= latest else None, first < latest),
            ("Older", last, last > 1),
        )
        if exists
    ]
    return Section("Versions", [roomy(table), link_row("Pages of versions", turns)])


def _reading(report: Json) -> str:
    """What the reader of a file or a service left out and why, and what it assumed."""
    said = [
        f"{counted(entry['count'], 'row')}: {entry['reason']}{_lines(entry)}."
        for entry in report.get("left_out", ())
    ] or ["Nothing."]
    if zone := report.get("timezone_assumed"):
        said.append(f"Times without an offset were read as {zone}.")
    if report.get("depths_negated"):
        said.append("Depths were given as negative, and turned over.")
    return " ".join(said)


def _lines(entry: Json) -> str:
    lines = entry.get("lines", [])[:5]
    if not lines:
        return ""
    more = ", …" if entry["count"] > len(lines) else ""
    return f" (line{'s' if entry['count'] > 1 else ''} {', '.join(map(str, lines))}{more})"
