"""Cut delimited text into fields, keeping the line that each row came from."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from quakecenter.errors import LimitError
from quakecenter.formats.source import Source

SEPARATORS = (",", ";", "\t", "|", " ")
COMMENT_MARKS = ("#", "%", "//")
COMMENT = rf"^\s*({'|'.join(COMMENT_MARKS)})"
MAX_LINES = 10_000_000
_MAX_STRAYS = 1000
_END = "\x1e"


@dataclass(frozen=True)
class Record:
    """A row's fields, or a comment's text as one field."""

    line: int
    fields: list[str]
    is_comment: bool = False


def split_line(line: str, separator: str) -> list[str]:
    """One line's fields, less the empty ones at its end."""
    try:
        fields = next(_reader([line.replace("\t", " ") if separator == " " else line], separator), [])
    except csv.Error:
        return []
    return _trimmed([field.strip() for field in fields], 0)


def split_tidy(
    body: bytes, first_line: int, separator: str, width: int, columns: Mapping[str, int]
) -> pl.DataFrame | None:
    """What `split_rows` gives, with the numbers parsed, if every line is a full row with a plain location.

    This is the quick way for the files that programs write. Any doubt gives None.
    """
    if not body.endswith(b"\n") or b'"' in body or separator == " ":
        return None
    count = _count(body, "\n")
    # Polars refuses a long row, so the total rules out a short one.
    if count > MAX_LINES or _count(body, separator) != count * (width - 1):
        return None
    numeric = {
        columns[field] for field in ("longitude", "latitude", "depth", "magnitude") if field in columns
    }
    if len(set(columns.values())) < len(columns):
        return None
    schema = {f"c{place}": pl.Float64 if place in numeric else pl.String for place in range(width)}
    try:
        cells = pl.read_csv(body, has_header=False, separator=separator, schema=schema, quote_char=None)
    except pl.exceptions.PolarsError:
        return None
    if (
        cells.height != count
        or cells[f"c{columns['latitude']}"].has_nulls()
        or not all(cells[f"c{place}"].is_finite().all() for place in numeric)
        or (0 not in numeric and cells["c0"].str.contains(COMMENT).any())
    ):
        return None
    frame = cells.select(**{field: f"c{place}" for field, place in columns.items()})
    return _stripped(frame).with_columns(line=pl.int_range(first_line, first_line + count))


def _count(body: bytes, character: str) -> int:
    """Several times faster than `bytes.count`."""
    data = np.frombuffer(body, np.uint8)
    return sum(
        int(np.count_nonzero(data[i : i + 2**18] == ord(character))) for i in range(0, len(data), 2**18)
    )


def _stripped(frame: pl.DataFrame) -> pl.DataFrame:
    """Text without outer spaces, and null where that leaves none."""
    frame = frame.with_columns(pl.col(pl.String).str.strip_chars())
    return frame.with_columns(pl.when(pl.col(pl.String) != "").then(pl.col(pl.String)).name.keep())


def split_rows(
    body: bytes, first_line: int, separator: str, width: int, columns: Mapping[str, int], source: Source
) -> tuple[pl.DataFrame, list[Record]]:
    """The rows that have `width` fields, and the stray lines: comments, and rows of other widths.

    The frame has `line`, the `first` field, and the named `columns`, as trimmed text with nulls for blanks.
    """
    body = body if body.endswith(b"\n") else body + b"\n"
    count = _count(body, "\n")
    if count > MAX_LINES:
        raise LimitError(f"{source.name}: over the limit of {MAX_LINES:,} lines")
    if separator == " ":
        body = re.sub(rb"(?m)^ | $", b"", re.sub(rb"[ \t]+", b" ", body))
    places = {"first": 0, **columns}
    frame = _split_quickly(body, count, separator, width, places)
    if frame is None:
        records = _records(body.decode().split("\n"), first_line, separator, source)
        frame, strays = _sort_out(records, width, places)
    else:
        frame = frame.with_columns(line=pl.int_range(first_line, first_line + count))
        odd = frame["line"].filter(~frame["regular"]).to_list()
        frame, strays = frame.filter("regular").drop("regular"), []
        if odd:
            ends = np.append(-1, np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n")))
            texts = ((n, body[ends[n - first_line] + 1 : ends[n - first_line + 1]].decode()) for n in odd)
            records = (record for n, text in texts for record in _records([text], n, separator, source))
            mended, strays = _sort_out(records, width, places)
            frame = pl.concat([frame, mended]).sort("line") if mended.height else frame
    return _stripped(frame), strays


def _split_quickly(
    body: bytes, count: int, separator: str, width: int, places: Mapping[str, int]
) -> pl.DataFrame | None:
    """A row for each line, or None if quotes make that doubtful."""
    if _END.encode() in body or (b'"' in body and not _plainly_quoted(body, separator)):
        return None
    # Polars pads a short row in silence, so each line gets a last field that shows where it ended.
    marked = body.replace(b"\n", f"{separator}{_END}\n".encode())
    names = [f"c{place}" for place in range(width + 1)]
    try:
        frame = (
            pl.scan_csv(
                separator.join(names).encode() + b"\n" + marked,
                separator=separator,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
            .select(
                **{field: pl.col(names[place]) for field, place in places.items()},
                regular=pl.col(names[-1]).eq_missing(_END)
                & ~pl.col("c0").str.contains(COMMENT).fill_null(False),
            )
            .collect()
        )
    except pl.exceptions.PolarsError:
        return None
    return frame if frame.height == count else None


def _plainly_quoted(body: bytes, separator: str) -> bool:
    """Does every quote open or close a whole field, within its line?"""
    mark = f"\\x{ord(separator):02x}"
    field = f'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    return bool(pl.Series([body]).cast(pl.String).str.contains(f"^(?:{field}[{mark}\n])*$")[0])


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _records(lines: list[str], first_line: int, separator: str, source: Source) -> Iterator[Record]:
    """The fields of each row. A quoted field may run over several lines."""
    numbered = enumerate(lines, first_line)
    for number, line in numbered:
        if is_comment(line, separator):
            yield Record(number, [line], is_comment=True)
        else:
            yield Record(number, _fields(line, numbered, separator, source, number))


def is_comment(line: str, separator: str) -> bool:
    """A first field such as #12 or #N/A is a value, not the start of a comment."""
    line = line.lstrip(' \t"')
    if not line.startswith(COMMENT_MARKS):
        return False
    first, found, rest = line.partition(separator)
    return not (found and re.fullmatch(r'#(\d+|[A-Z/0]+[!?]|N/A)"?', first) and re.search(r"\d", rest))


def _fields(
    line: str, following: Iterator[tuple[int, str]], separator: str, source: Source, number: int
) -> list[str]:
    if '"' not in line:
        return line.split(separator)

    def lines() -> Iterator[str]:
        yield line + "\n"
        for _, more in following:
            # An open quote must not swallow the rows below it.
            if more.partition('"')[0].count(separator) >= 3:
                break
            yield more + "\n"
        raise source.error("a quote is not closed; is the line cut off?", number)

    try:
        return next(_reader(lines(), separator))
    except csv.Error:
        raise source.error("a quoted field is too long; is a quote not closed?", number) from None


def _trimmed(fields: list[str], width: int) -> list[str]:
    while len(fields) > width and not fields[-1].strip():
        fields.pop()
    return fields


def _sort_out(
    records: Iterable[Record], width: int, places: Mapping[str, int]
) -> tuple[pl.DataFrame, list[Record]]:
    values: dict[str, list[str]] = {field: [] for field in places}
    lines, strays, misfits = [], [], 0
    for record in records:
        fields = _trimmed(record.fields, width)
        if record.is_comment:
            strays.append(record)
        elif len(fields) == width:
            lines.append(record.line)
            for field, place in places.items():
                values[field].append(fields[place])
        elif any(field.strip() for field in fields):
            strays.append(record)
            misfits += 1
            if misfits > _MAX_STRAYS:  # too many for a footer, so the first of them is an error
                break
    schema = dict.fromkeys(places, pl.String) | {"line": pl.Int64}
    return pl.DataFrame({**values, "line": lines}, schema=schema), strays


@dataclass(frozen=True)
class Start:
    """A table's header, or the place just before its first row and the names that its format gives."""

    line: int
    end: int  # in bytes
    separator: str
    names: list[str]
