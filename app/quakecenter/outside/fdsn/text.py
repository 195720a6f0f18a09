"""An event service's answer as rows. It is held to more than a file is: every line must be an event."""

from __future__ import annotations

import re
from pathlib import Path

import polars as pl

from quakecenter.feedback import collect_notices
from quakecenter.formats import CatalogOptions, CatalogReading
from quakecenter.formats.catalogs.events import EventRows, build_catalog
from quakecenter.formats.catalogs.fdsn import with_unknown_magnitudes
from quakecenter.formats.catalogs.table import read_table
from quakecenter.formats.source import Source

_OPTIONS = CatalogOptions(timezone="UTC", depth_positive="down")
_SOURCE = Source(Path(), "its answer", 0)
_COLUMNS = {"line": pl.Int64(), "id": pl.String(), "time": pl.Int64(), "type": pl.String()} | dict.fromkeys(
    ("longitude", "latitude", "depth", "magnitude"), pl.Float64()
)
_LARGEST_REVISION_MICROSECONDS = 3600 * 10**6
NO_ROWS = pl.DataFrame(schema=_COLUMNS)


def read_answer(body: bytes) -> pl.DataFrame:
    """The rows of `EventRows`, in the server's order. Anything but FDSN text is an InputError."""
    # The format has no quoting, so a quote in a place name must not open a field.
    text = body.decode("utf-8-sig", errors="replace").replace('"', "'").replace("\r\n", "\n").lstrip()
    if not text:
        raise _SOURCE.error("has the status 200 but no content, where no events would be 204")
    header = re.match(r"(?:#[^|\n]*\n\s*)*[^<\n|]*(?:\|[^\n|]*){4,}", text)
    if not header or "\0" in text:
        kind = "an HTML or XML page" if text.startswith("<") else "not FDSN text"
        raise _SOURCE.error(f"is {kind}: {text[:80]!r}")
    with collect_notices():
        rows = read_table(text.encode(), _SOURCE, _OPTIONS).frame
    # The reader skips a footer, but here that may be the message of a server that broke off.
    lines = re.findall(r"(?m)^[ \t]*[^#\s].*", text[header.end() :])
    if len(lines) != rows.height:
        odd = next((line for line in lines if "|" not in line), lines[-1])
        raise _SOURCE.error(f"holds a line that is no event: {odd[:80]!r}")
    return rows.select(pl.col(name).cast(kind) for name, kind in _COLUMNS.items())


def read_rows(rows: pl.DataFrame) -> CatalogReading:
    """The catalog of the rows of several answers. Of two rows with one id, the later is the revision."""
    name = pl.col("id")
    revised = rows.filter(name.is_not_null() & name.is_duplicated())
    clashes = revised.filter(
        (pl.col("time") - pl.col("time").min().over("id")) > _LARGEST_REVISION_MICROSECONDS
    )
    if clashes.height:
        raise _SOURCE.error(f"gives the id {clashes['id'][0]!r:.60} to events more than an hour apart")
    if revised.height:  # each row takes its last revision's values, and so counts as a repeat
        values = pl.exclude("id", "line")
        rows = rows.with_columns(pl.when(name.is_null()).then(values).otherwise(values.last().over("id")))
    rows = with_unknown_magnitudes(rows)
    with collect_notices():  # they name lines of answers that nobody sees; the report has the counts
        return build_catalog(EventRows(rows, depth_is_down=True), "fdsn", _SOURCE, _OPTIONS)
