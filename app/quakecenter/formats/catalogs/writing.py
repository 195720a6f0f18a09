"""Write a catalog in any known format."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from quakecenter.errors import InputError
from quakecenter.formats.catalogs.canonical_csv import canonical_chunks, pycsep_chunks
from quakecenter.formats.catalogs.quakeml_writer import quakeml_chunks
from quakecenter.formats.destination import write_file
from quakecenter.seismology import Catalog

_QUAKEML_SUFFIXES = (".xml", ".quakeml", ".qml")


@dataclass(frozen=True)
class CatalogWriter:
    chunks: Callable[[Catalog], Iterator[bytes]]
    media_type: str
    suffix: str


CATALOG_WRITERS: dict[str, CatalogWriter] = {
    "csv": CatalogWriter(canonical_chunks, "text/csv", ".csv"),
    "pycsep": CatalogWriter(pycsep_chunks, "text/csv", ".csv"),
    "quakeml": CatalogWriter(quakeml_chunks, "application/xml", ".xml"),
}


def catalog_chunks(catalog: Catalog, format: str = "csv") -> Iterator[bytes]:
    """The bytes of a catalog file, a few megabytes at a time."""
    return CATALOG_WRITERS[_known(format)].chunks(catalog)


def write_catalog(
    catalog: Catalog,
    destination: str | Path | BinaryIO,
    *,
    columns: Mapping[str, NDArray[Any]] | None = None,
    format: str | None = None,
) -> None:
    """Write `csv`, `pycsep` or `quakeml`. A path gets the whole file or none of it.

    Without a `format`, a name that ends in .xml, .quakeml or .qml gets QuakeML, and anything else gets the
    canonical CSV. Only that has room for more numeric `columns`.
    """
    name = str(destination).lower().removesuffix(".gz") if isinstance(destination, str | Path) else ""
    chosen = _known(format or ("quakeml" if name.endswith(_QUAKEML_SUFFIXES) else "csv"))
    if columns and chosen != "csv":
        raise InputError(f"the format {chosen} has no room for {', '.join(columns)}; write csv")
    chunks = canonical_chunks(catalog, columns) if columns else catalog_chunks(catalog, chosen)
    if isinstance(destination, str | Path):
        write_file(destination, chunks)
    else:
        for chunk in chunks:
            destination.write(chunk)


def _known(format: str) -> str:
    chosen = format.strip().lower()
    if chosen not in CATALOG_WRITERS:
        raise InputError(f"catalogs are not written as {format!r:.60}; choose {', '.join(CATALOG_WRITERS)}")
    return chosen
