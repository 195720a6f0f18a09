"""Write a catalog as the canonical CSV, or as pyCSEP's. Both read back to the last bit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
from numpy.typing import NDArray

from quakecenter.errors import InputError
from quakecenter.seismology import Catalog

HEADER = ("id", "time", "longitude", "latitude", "depth_km", "magnitude")
# A spreadsheet runs text that starts with one of = + - @, and # % // start a comment. An apostrophe goes
# before these, and before an apostrophe, so that a reader knows which one to take off.
_GUARDED = "[=+@#%/'＝＋－＠\ufeff-]"
_CHUNK_EVENTS = 100_000


def canonical_chunks(catalog: Catalog, columns: Mapping[str, NDArray[Any]] | None = None) -> Iterator[bytes]:
    """`id,time,longitude,latitude,depth_km,magnitude`, and then any numeric `columns`."""
    time = pl.col("time").dt.to_string("%Y-%m-%dT%H:%M:%S%.6f").str.strip_suffix("000") + "Z"
    return _chunks(
        _frame(catalog, columns), [guarded(pl.col("id")).alias("id"), time, pl.exclude("id", "time")]
    )


def pycsep_chunks(catalog: Catalog) -> Iterator[bytes]:
    """The layout that `csep.load_catalog` reads. It needs a number for each depth, so unknown is NaN."""
    cells = [
        pl.col("longitude").alias("lon"),
        pl.col("latitude").alias("lat"),
        pl.col("magnitude").alias("mag"),
        pl.col("time").dt.to_string("%Y-%m-%dT%H:%M:%S%.6f").alias("time_string"),
        pl.col("depth_km").fill_null(float("nan")).alias("depth"),
        pl.lit(0).alias("catalog_id"),
        guarded(pl.col("id")).alias("event_id"),
    ]
    return _chunks(_frame(catalog), cells)


def unguarded(text: pl.Expr) -> pl.Expr:
    """Take off the apostrophe that kept a spreadsheet from running the text."""
    return pl.when(text.str.contains(f"^'{_GUARDED}")).then(text.str.slice(1)).otherwise(text)


def guarded(text: pl.Expr) -> pl.Expr:
    text = pl.when(text.str.contains(f"^{_GUARDED}")).then("'" + text).otherwise(text)
    # Many spreadsheets split at semicolons, which would start a new cell inside the text.
    quoted = '"' + text.str.replace_all('"', '""', literal=True) + '"'
    return pl.when(text.str.contains('[",;]')).then(quoted).otherwise(text)


def _frame(catalog: Catalog, more: Mapping[str, NDArray[Any]] | None = None) -> pl.DataFrame:
    ids = pl.Series(catalog.ids.tolist(), dtype=pl.String, strict=False).fill_null("")
    unfit = ids.filter(ids.str.contains(r"^$|^\s|\s$|\p{Cc}"))
    if len(unfit):
        raise InputError(f"the id {unfit[0]!r:.60} is empty, or has outer spaces or a control character")
    values = (catalog.time, catalog.longitude, catalog.latitude, catalog.depth_km, catalog.magnitude)
    return pl.DataFrame(dict(zip(HEADER, (ids, *values), strict=True)) | dict(more or {}), nan_to_null=True)


def _chunks(frame: pl.DataFrame, cells: list[pl.Expr]) -> Iterator[bytes]:
    names = pl.DataFrame({"name": frame.clear().select(cells).columns}).select(guarded(pl.col("name")))
    yield ",".join(names.to_series()).encode() + b"\n"
    for part in frame.iter_slices(_CHUNK_EVENTS):
        yield part.select(cells).write_csv(include_header=False, quote_style="never").encode()
