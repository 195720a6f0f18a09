"""Name the lines that a table's rows came from, in errors and notices."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import polars as pl

from quakecenter.errors import InputError
from quakecenter.formats.source import Source, name_lines

_NAMED = 5


def name_rows(lines: pl.Series) -> str:
    return name_lines(lines.head(_NAMED).to_list(), len(lines))


def row_error(lines: pl.Series, cause: str, source: Source) -> InputError:
    """`cause` describes the first of `lines`."""
    return source.error_at(lines.head(_NAMED).to_list(), len(lines), cause)


def refuse(
    rows: pl.DataFrame, bad: pl.Expr | pl.Series, source: Source, cause: Callable[[dict[str, Any]], str]
) -> None:
    """If any rows are `bad`, raise an error that gives the first one's `cause`."""
    found = rows.filter(bad)
    if found.height:
        raise row_error(found["line"], cause(found.row(0, named=True)), source)
