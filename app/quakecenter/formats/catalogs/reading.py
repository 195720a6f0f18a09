"""Read a catalog in any known format."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from quakecenter.formats.catalogs import (
    fdsn,
    jma_intensity,
    jma_records,
    ndk,
    pycsep_csv,
    pycsep_json,
    quakeml,
    scedc,
    table,
    usgs_geojson,
    zmap,
)
from quakecenter.formats.catalogs.events import EventRows, build_catalog
from quakecenter.formats.catalogs.report import CatalogReading
from quakecenter.formats.options import CatalogOptions
from quakecenter.formats.source import MEBIBYTE, Source
from quakecenter.seismology import Catalog

MAX_CATALOG_BYTES = 512 * MEBIBYTE


@dataclass(frozen=True)
class CatalogFormat:
    """Both functions are given the file's content as UTF-8 with plain line ends."""

    recognises: Callable[[bytes], bool]
    read: Callable[[bytes, Source, CatalogOptions], EventRows]


# Tried in order. The table comes last, because it takes anything and explains what it misses.
CATALOG_FORMATS = {
    "quakeml": CatalogFormat(quakeml.recognises, quakeml.read),
    "pycsep-json": CatalogFormat(pycsep_json.recognises, pycsep_json.read),
    "geojson": CatalogFormat(usgs_geojson.recognises, usgs_geojson.read),
    "jma": CatalogFormat(jma_records.recognises, jma_records.read),
    "jma-intensity": CatalogFormat(jma_intensity.recognises, jma_intensity.read),
    "ndk": CatalogFormat(ndk.recognises, ndk.read),
    "fdsn": CatalogFormat(fdsn.recognises, fdsn.read),
    "scedc": CatalogFormat(scedc.recognises, scedc.read),
    "pycsep": CatalogFormat(pycsep_csv.recognises, pycsep_csv.read),
    "zmap": CatalogFormat(zmap.recognises, zmap.read),
    "csv": CatalogFormat(lambda text: True, table.read_table),
}


def read_catalog_file(
    path: str | Path, options: CatalogOptions | None = None, *, name: str | None = None
) -> CatalogReading:
    """A catalog, with a report of what was left out and assumed. Messages call the file `name`."""
    options = options or CatalogOptions()
    source = Source.of(path, name, MAX_CATALOG_BYTES)
    chosen = (options.format or "").strip().lower()
    if chosen and chosen not in CATALOG_FORMATS:
        raise source.error(f"unknown format {chosen!r:.60}; the known ones are {', '.join(CATALOG_FORMATS)}")
    text = source.text()
    chosen = chosen or next(key for key, known in CATALOG_FORMATS.items() if known.recognises(text))
    rows = CATALOG_FORMATS[chosen].read(text, source, options)
    del text
    return build_catalog(rows, chosen, source, options)


def read_catalog(
    path: str | Path,
    *,
    timezone: str | None = None,
    format: str | None = None,
    name: str | None = None,
    **options: str | None,
) -> Catalog:
    """The events of a file. Any other field of `CatalogOptions` can be given as a keyword too."""
    given = CatalogOptions.parse({"timezone": timezone, "format": format, **options}, name or str(path))
    return read_catalog_file(path, given, name=name).catalog
