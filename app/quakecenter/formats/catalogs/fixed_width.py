"""Lines whose fields are known by their columns."""

from __future__ import annotations

import polars as pl

from quakecenter.errors import LimitError
from quakecenter.formats.catalogs.first_lines import holds_data
from quakecenter.formats.source import Source, name_lines
from quakecenter.formats.tables.delimited import COMMENT, MAX_LINES

_LONGEST_MARGIN = 200


def record_lines(text: bytes, record: str, what: str, source: Source) -> pl.DataFrame:
    """`line` and `text`, less blank lines, comments, and any words before or after the records.

    `record` is a pattern for the start of a line of the format, which messages call `what`.
    """
    if text.count(b"\n") > MAX_LINES:
        raise LimitError(f"{source.name}: over the limit of {MAX_LINES:,} lines")
    lines = pl.DataFrame({"text": text.decode().replace("\xa0", " ").split("\n")}).with_columns(
        line=pl.int_range(1, pl.len() + 1)
    )
    lines = lines.filter(~pl.col("text").str.contains(rf"^\s*$|{COMMENT}"))
    records = lines["line"].filter(lines["text"].str.contains(record))
    if records.is_empty():
        raise source.error(f"found no {what}")
    outside = lines.filter(~pl.col("line").is_between(records[0], records[-1])).head(_LONGEST_MARGIN)
    margin = [line for words, line in outside.iter_rows() if len(words) > 3 and not holds_data(words[:1000])]
    if margin:
        source.notify(f"skipped text that is not part of the catalog ({name_lines(margin)})")
    return lines.filter(~pl.col("line").is_in(margin))


def columns(first: int, last: int) -> pl.Expr:
    """The characters from `first` to `last`, counted from 1 as the formats' descriptions do."""
    return pl.col("text").str.slice(first - 1, last - first + 1)
