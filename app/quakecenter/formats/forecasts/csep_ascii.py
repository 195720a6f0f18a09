"""Read CSEP ASCII: `lon0 lon1 lat0 lat1 depth0 depth1 mag0 mag1 rate flag`, a line for each bin."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from quakecenter.compute.arrays import Ints
from quakecenter.formats.forecasts.bins import COLUMNS, BinRows, assemble
from quakecenter.formats.forecasts.known_grid import Grid, check_listed, place_on
from quakecenter.formats.source import Source
from quakecenter.formats.tables.row_messages import refuse
from quakecenter.seismology import DenseForecast

_MAX_TEXT_LINES = 1000
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_COMMENT = re.compile(rb"(?:#(?!N/A|[A-Z/0]+[!?])|%|//)[^\n]*")  # but #DIV/0! is a broken value
_TO_SPACES = bytes.maketrans(b'\t;|,"', b"     ")
_TO_SPACES_AND_POINTS = bytes.maketrans(b'\t;|,"', b"   . ")
_HEADER_WORDS = ("lon", "lon", "lat", "lat", "dep", "dep", "mag", "mag", "rate", "flag|mask")


def read_csep_ascii(blocks: Iterator[bytes], source: Source, grid: Grid | None) -> DenseForecast:
    parts: list[BinRows] = []
    text_lines: list[int] = []
    line, bins = 1, 0
    for block in filter(None, blocks):
        count = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
        rows, lines = _parse_tidy(block, count), np.arange(line, line + count)
        if rows is None:
            rows, lines = _parse_untidy(block, lines, text_lines, source)
        line, bins = line + count, bins + rows.height
        check_listed(max(bins, line // 2), grid, source)
        if rows.height:
            parts.append(BinRows.of(rows, lines, source))
    if not parts:
        raise source.error(f"found no line of 10 numbers: {' '.join(COLUMNS)}")
    for number in text_lines:
        if parts[0].lines[0] < number < parts[-1].lines[-1]:
            raise source.error("text among the forecast's bins; start a comment with #", number)
    return place_on(grid, parts, source) if grid else assemble(parts, source)


def _parse_tidy(block: bytes, count: int) -> pl.DataFrame | None:
    """The block's numbers, if each line is just ten of them with one separator between."""
    first = block[: block.find(b"\n")]
    separator = next((mark for mark in "\t, " if first.count(mark.encode()) == len(COLUMNS) - 1), None)
    if separator is None:
        return None
    schema = dict.fromkeys(COLUMNS, pl.Float64)
    try:
        rows = pl.read_csv(block, has_header=False, separator=separator, schema=schema, quote_char=None)
    except pl.exceptions.PolarsError:
        return None
    return rows if rows.height == count and not any(column.has_nulls() for column in rows) else None


def _parse_untidy(
    block: bytes, lines: Ints, text_lines: list[int], source: Source
) -> tuple[pl.DataFrame, Ints]:
    """The block's numbers and their lines. Titles, headers and footers are added to `text_lines`."""
    if any(mark in block for mark in (b"#", b"%", b"/")):
        for comment in _COMMENT.findall(block, 0, 10_000):
            _check_header(comment.decode(errors="replace"), source, None)
        block = _COMMENT.sub(b"", block)
    # Commas are decimal marks if a line has its ten fields without them.
    sample = re.search(rb"(?m)^[ \t\"]*-?\d[^\s;|]*(?<!,)(?:[ \t;|]+[^\s;|]*[^\s;|,]){9}", block[:100_000])
    block = _squeezed(block.translate(_TO_SPACES_AND_POINTS if sample else _TO_SPACES))
    if (rows := _parse_tidy(block, len(lines))) is not None:
        return rows, lines
    texts = pl.Series([block.decode(errors="replace")[:-1]]).str.split("\n").explode()
    frame = pl.DataFrame({"line": lines, "text": texts}).filter(pl.col("text") != "")
    text = pl.col("text")
    wordy = frame.filter(~text.str.contains(rf"^{_NUMBER} {_NUMBER} "))
    wordy = wordy.filter(
        text.str.contains(r"\p{L}{2}|^[-=_*` ]{3,}$") & (text.str.count_matches(rf"(^| ){_NUMBER}\b") < 7)
    )
    if len(text_lines) + wordy.height > _MAX_TEXT_LINES:
        raise source.error(f"not a line of 10 numbers: {' '.join(COLUMNS)}", wordy["line"][0])
    for number, words in wordy.iter_rows():
        _check_header(words, source, number)
        text_lines.append(number)
    frame = frame.filter(~pl.col("line").is_in(wordy["line"].implode()))
    refuse(
        frame.with_columns(fields=text.str.count_matches(" ", literal=True) + 1),
        pl.col("fields") != len(COLUMNS),
        source,
        lambda row: f"has {row['fields']} fields, not the 10 of CSEP ASCII: {' '.join(COLUMNS)}",
    )
    # Fortran writes 1.5D-07.
    fields = text.str.replace_many(["D", "d", "−"], ["e", "e", "-"]).str.split_exact(" ", len(COLUMNS) - 1)
    rows = frame.select(fields.struct.rename_fields(COLUMNS)).unnest("text").cast(pl.Float64, strict=False)
    refuse(frame.hstack(rows), pl.any_horizontal(pl.col(COLUMNS).is_null()), source, _unreadable_field)
    return rows, frame["line"].to_numpy()


def _unreadable_field(row: dict[str, str | None]) -> str:
    place = next(place for place, name in enumerate(COLUMNS) if row[name] is None)
    return f"{COLUMNS[place]} {str(row['text']).split(' ')[place]!r:.60} is not a number"


def _squeezed(block: bytes) -> bytes:
    """With one space between fields, and none around them."""
    data = np.frombuffer(block, np.uint8)
    after_gap = np.append(True, (data[:-1] == ord(" ")) | (data[:-1] == ord("\n")))
    squeezed: bytes = data[~(after_gap & (data == ord(" ")))].tobytes()
    return squeezed.replace(b" \n", b"\n")


def _check_header(text: str, source: Source, line: int | None) -> None:
    """Columns are known by their place, so a header must not put them elsewhere."""
    names = re.findall(r"[^\s,;|#%/\"]+", text.lower())
    if len(names) != len(COLUMNS):
        return
    meant = [next((word for word in _HEADER_WORDS if re.search(word, name)), None) for name in names]
    if meant.count("lon") == meant.count("lat") == 2 and any(
        word not in (None, expected) for word, expected in zip(meant, _HEADER_WORDS, strict=True)
    ):
        raise source.error(f"the header's columns are not in the order {' '.join(COLUMNS)}", line)
