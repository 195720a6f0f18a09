"""Depths that are given as a class, as in Utsu's catalog of Japan from 1885."""

from __future__ import annotations

import polars as pl

from quakecenter.formats.source import Source
from quakecenter.formats.tables.row_messages import name_rows

# Very shallow, shallow and deep, at the depths that Tsuruoka et al. (2014) give them.
_CLASS_DEPTH_KM = {"vs": 20, "s": 50, "d": 100}


def with_class_depths(
    rows: pl.DataFrame, source: Source, unit: str | None, positive: str | None
) -> pl.DataFrame:
    """The rows with each class written as a number, in the unit and the sign of the file's other depths."""
    if rows["depth"].dtype != pl.String:
        return rows
    is_class = rows["depth"].str.contains(r"(?i)^(vs|s|d)$").fill_null(False)
    if not is_class.any():
        return rows
    numbers = rows["depth"].str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    points_up = positive == "up" if positive else (numbers < 0).sum() > (numbers > 0).sum()
    scale = (1000 if unit == "m" else 1) * (-1 if points_up else 1)
    lines = rows["line"].filter(is_class)
    source.notify(f"Utsu's depth classes vs, s and d were read as 20, 50 and 100 km ({name_rows(lines)})")
    written = {name: str(km * scale) for name, km in _CLASS_DEPTH_KM.items()}
    depth = pl.col("depth")
    return rows.with_columns(
        pl.when(is_class).then(depth.str.to_lowercase().replace(written)).otherwise(depth)
    )
