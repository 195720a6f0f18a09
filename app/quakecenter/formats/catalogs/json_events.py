"""Events as the items of a list in a JSON object, each known by the line on which it starts."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from quakecenter.errors import InputError
from quakecenter.formats.catalogs.events import EventRows
from quakecenter.formats.source import Source

# The id, milliseconds since 1970, longitude, latitude, depth, magnitude and type, as the file has them.
Event = tuple[Any, Any, Any, Any, Any, Any, Any]
_NUMBERS = ("longitude", "latitude", "depth", "magnitude")
_SCHEMA = (
    {"line": pl.Int64(), "id": pl.String(), "time": pl.Int64()}
    | dict.fromkeys(_NUMBERS, pl.Float64())
    | {"type": pl.String()}
)
_YEARS_2_TO_9998_MS = (-62_104_060_800_000, 253_370_764_800_000)
_MARK = re.compile(r"\s*(\S?)\s*")


def is_object(text: bytes) -> bool:
    return re.match(rb'\s*\{\s*["}]', text) is not None


def read_events(text: bytes, key: str, event_of: Callable[[Any], Event], source: Source) -> EventRows:
    """The events listed under `key`. `event_of` raises InputError for an item of the wrong shape."""
    rows = []
    for line, item in _items(text.decode(), key, source):
        try:
            name, time, *numbers, kind = event_of(item)
            values = map(_number, numbers, _NUMBERS)
            rows.append((line, _text(name, "id"), _microseconds(time), *values, _text(kind, "type")))
        except InputError as error:
            raise source.error(f"event {len(rows) + 1}: {error}", line) from None
    return EventRows(pl.DataFrame(rows, _SCHEMA, orient="row"), None, "km", depth_is_down=True)


def _number(value: Any, field: str) -> float | None:
    if value is None or (type(value) is float and math.isnan(value)):
        return None
    if type(value) not in (int, float) or abs(value) > 1e300:
        raise InputError(f"{field} {value!r:.60} is not a number")
    return float(value)


def _microseconds(value: Any) -> int:
    low, high = _YEARS_2_TO_9998_MS
    if type(value) not in (int, float) or not low <= value < high:
        raise InputError(f"the time {value!r:.60} is not in milliseconds since 1970")
    return value * 1000 if type(value) is int else round(float(value) * 1000)


def _text(value: Any, field: str) -> str | None:
    if value is None:
        return None
    if type(value) not in (str, int) or re.search("[\ud800-\udfff]", str(value)):
        raise InputError(f"the {field} {value!r:.60} is not text")
    return str(value).strip() or None


class _Cursor:
    """Steps through JSON a value at a time, since `json.loads` forgets where each one was."""

    def __init__(self, text: str) -> None:
        self.text, self.place = text, 0
        self._decoder, self._line, self._counted = json.JSONDecoder(), 1, 0

    def line(self) -> int:
        self._line += self.text.count("\n", self._counted, self.place)
        self._counted = self.place
        return self._line

    def skips(self, mark: str) -> bool:
        """Pass `mark` if it comes next. An empty one is the end of the text."""
        found = _MARK.match(self.text, self.place)
        if found is None or found[1] != mark:
            return False
        self.place = found.end()
        return True

    def expect(self, mark: str) -> None:
        if not self.skips(mark):
            raise json.JSONDecodeError(f"Expecting {mark or 'the end'}", self.text, self.place)

    def value(self) -> Any:
        value, self.place = self._decoder.raw_decode(self.text, self.place)
        return value

    def members(self, opening: str, closing: str) -> Iterator[None]:
        """Stop before each member of an object or a list."""
        self.expect(opening)
        if self.skips(closing):
            return
        yield
        while self.skips(","):
            yield
        self.expect(closing)


def _items(text: str, key: str, source: Source) -> Iterator[tuple[int, Any]]:
    cursor, found = _Cursor(text), False
    try:
        for _ in cursor.members("{", "}"):
            name = cursor.value()
            cursor.expect(":")
            if name == key:
                found = True
                yield from ((cursor.line(), cursor.value()) for _ in cursor.members("[", "]"))
            else:
                cursor.value()
        cursor.expect("")
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").lower()
        raise source.error(f"not valid JSON ({cause}); is it cut off?", error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error("the JSON nests too deeply, or has too long a number", cursor.line()) from None
    if not found:
        raise source.error(
            f'has no list of "{key}"; the JSON catalogs that can be read are USGS GeoJSON and those of pyCSEP'
        )
