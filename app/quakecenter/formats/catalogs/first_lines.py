"""Tell a format from the first lines of a file."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from quakecenter.formats.catalogs.table import HEADER_SEARCH_LINES, LONGEST_HEADER
from quakecenter.formats.tables import delimited, headers
from quakecenter.formats.tables.delimited import Start


def first_lines(text: bytes) -> Iterator[tuple[int, int, int, str]]:
    """Each line's number, the bytes at which it starts and ends, and its text."""
    end = 0
    for number, raw in enumerate(islice(io.BytesIO(text), HEADER_SEARCH_LINES), 1):
        end += len(raw)
        yield (
            number,
            end - len(raw),
            end,
            raw[:LONGEST_HEADER].decode(errors="replace").rstrip("\n").replace("\xa0", " "),
        )


def has_line(text: bytes, pattern: str) -> bool:
    return any(re.match(pattern, line) for *_, line in first_lines(text))


def first_row(text: bytes, names_for: Callable[[list[str]], Sequence[str] | None]) -> Start | None:
    """Where a table without a header starts, if `names_for` can name the fields of one of its first rows.

    None if a header comes first, even one that is not understood: its columns may be in any order.
    """
    earlier: list[tuple[int, int, str]] = []
    for number, begin, _, line in first_lines(text):
        for separator in delimited.SEPARATORS:
            fields = delimited.split_line(line, separator)
            if not (names := names_for(fields)):
                continue
            above = [row for row in earlier if not delimited.is_comment(row[2], separator)]
            titles = (delimited.split_line(row[2], separator) for row in above if not holds_data(row[2]))
            if any(len(fields) <= len(title) <= len(names) for title in titles):
                return None
            # A broken row above this one belongs to the table, and must not pass for a title.
            number, begin, _ = next((row for row in above if holds_data(row[2])), (number, begin, line))
            return Start(number - 1, begin, separator, list(names))
        if len(headers.candidates(re.split(r"[,;|\s]+", line.lstrip("#%/ ")), {})) >= 4:
            return None
        earlier.append((number, begin, line))
    return None


def holds_data(line: str) -> bool:
    """Is a line more digits than words? Then it is no title or footer, and must not be skipped."""
    return sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))
