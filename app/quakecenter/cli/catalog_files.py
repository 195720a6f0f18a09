"""Catalog files, as the commands that have no database read and write them."""

import sys
from datetime import datetime
from pathlib import Path

from quakecenter import formats
from quakecenter.errors import InputError
from quakecenter.feedback import notify
from quakecenter.formats import CatalogOptions
from quakecenter.seismology import Catalog, Window
from quakecenter.seismology.catalogs.coverage_statement import CoverageStatement
from quakecenter.seismology.times import format_time, to_datetime


def load_catalog(path: Path, reading: CatalogOptions) -> Catalog:
    catalog = formats.read_catalog_file(path, reading).catalog
    if catalog.synthetic:
        notify(f"{path} is a synthetic catalog")
    return catalog


def load_covered(path: Path, reading: CatalogOptions, coverage: CoverageStatement) -> Catalog:
    """Only the events of the time that is stated complete."""
    return load_catalog(path, reading).between(coverage.complete_from, coverage.complete_until)


def load_as_stated(path: Path, reading: CatalogOptions, coverage: CoverageStatement) -> Catalog:
    """Unless more is stated, it covers no time before its first event or after its last."""
    catalog = load_catalog(path, reading)
    return catalog.with_coverage(coverage.coverage(catalog))


def load_for_window(
    path: Path, reading: CatalogOptions, coverage: CoverageStatement, window: Window
) -> Catalog:
    """It covers all of `window` that its events and the statement allow."""
    catalog = load_catalog(path, reading)
    return catalog.with_coverage(coverage.coverage(catalog, window))


def load_history(
    path: Path, reading: CatalogOptions, coverage: CoverageStatement, until: datetime
) -> Catalog:
    """A catalog to learn from, from its first event up to `until`."""
    catalog = load_catalog(path, reading)
    first = coverage.complete_from or (to_datetime(catalog.time[0]) if len(catalog) else until)
    if first >= until:
        raise InputError(f"no learning events: {path} has none before {format_time(until)}")
    return catalog.with_coverage(coverage.coverage(catalog, Window(first, until)))


def write_catalog_to(catalog: Catalog, destination: str, format: str | None = None) -> None:
    formats.write_catalog(catalog, sys.stdout.buffer if destination == "-" else destination, format=format)
