"""QuakeML 1.2 and its real-time variant. Only the fields that a catalog needs are looked at."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from quakecenter.formats import safe_xml
from quakecenter.formats.catalogs.events import DEEPEST_KM, OTHER_EVENTS, EventRows
from quakecenter.formats.catalogs.quakeml_ids import OWN_AUTHORITY, event_id
from quakecenter.formats.options import CatalogOptions, option, parse_columns
from quakecenter.formats.safe_xml import Element, line_of, name_of
from quakecenter.formats.source import Source, name_lines
from quakecenter.formats.tables.dates import parse_times, to_utc
from quakecenter.formats.tables.numbers import parse_numbers

_QUANTITIES = {"origin": ("time", "longitude", "latitude", "depth"), "magnitude": ("mag",)}
_TEXTS = ("id", "type", "time", "longitude", "latitude", "depth", "magnitude")
_SCHEMA = pl.Schema({"line": pl.Int64(), **dict.fromkeys(_TEXTS, pl.String())})
_BATCH_EVENTS = 20_000

Values = tuple[str | None, ...]


class _Choice(NamedTuple):
    """An event's origins or its magnitudes: its own, and the ids of those that stand outside it."""

    preferred: str | None
    own: list[tuple[str, Values]]
    references: list[str]


class _Event(NamedTuple):
    line: int
    id: str | None
    type: str | None
    choices: dict[str, _Choice]


def recognises(text: bytes) -> bool:
    return safe_xml.is_xml(text)


def read(text: bytes, source: Source, options: CatalogOptions) -> EventRows:
    """A row for each event, from its preferred origin and magnitude, or else its first."""
    frames, batch = [], []
    for row in _rows(text, source):
        batch.append(row)
        if len(batch) == _BATCH_EVENTS:
            frames.append(pl.DataFrame(batch, _SCHEMA, orient="row"))
            batch = []
    rows = pl.concat([*frames, pl.DataFrame(batch, _SCHEMA, orient="row")]).sort("line", maintain_order=True)
    if parse_columns(options.columns).get("id") == "":
        rows = rows.with_columns(id=pl.lit(None, pl.String))
    is_ours = f'<eventParameters publicID="{OWN_AUTHORITY}/catalog">'.encode() in text[:500]
    if not (options.depth_unit or is_ours):
        _refuse_doubtful_depths(rows, source)
    depth = _depths_km(rows, source, options)
    numbers = [parse_numbers(rows, field, source) for field in ("longitude", "latitude", "magnitude")]
    rows = rows.with_columns(*numbers, depth=depth)
    time, zone = _times(rows, source, options)
    return EventRows(rows.with_columns(time=time), timezone_assumed=zone, depth_unit="km", depth_is_down=True)


def _rows(text: bytes, source: Source) -> Iterator[tuple[int | str | None, ...]]:
    outside: dict[tuple[str, str], Values] = {}
    doubts: dict[str, list[int]] = {}

    def row(event: _Event) -> tuple[int | str | None, ...]:
        values: list[str | None] = []
        for kind, (preferred, own, references) in event.choices.items():
            named = [name for name in (*references, preferred) if name and (kind, name) in outside]
            known = own + [(name, outside[kind, name]) for name in named]
            chosen = next((found for name, found in known if name == preferred), None)
            if chosen is None and known and (preferred or len(known) > 1):
                cause = f"the preferred {kind} is not in the file" if preferred else f"no {kind} is preferred"
                doubts.setdefault(f"took an event's first {kind} where {cause}", []).append(event.line)
            values += chosen or (known[0][1] if known else [None] * len(_QUANTITIES[kind]))
        return (event.line, event.id, event.type, *values)

    waiting, events = [], 0
    for element in safe_xml.elements([text], source, "quakeml", ("event", *_QUANTITIES)):
        kind, parent = name_of(element), name_of(element.getparent())
        if kind != "event":
            if parent == "eventParameters":
                outside[kind, _public_id(element)] = _values(element, kind)
        elif parent in ("eventParameters", "quakeml"):
            event, events = _event(element), events + 1
            if all(map(_is_settled, event.choices.values())):
                yield row(event)
            else:
                waiting.append(event)
    yield from map(row, waiting)
    if not events and (outside or re.search(rb"(?i)<(?:[\w.-]+:)?event[\s>]", text)):
        raise source.error("has no <event> inside <eventParameters>, where QuakeML puts the events")
    for doubt, lines in doubts.items():
        source.notify(f"{doubt} ({name_lines(sorted(lines))})")


def _is_settled(choice: _Choice) -> bool:
    """In the real-time variant, origins and magnitudes stand outside their event, perhaps after it."""
    if choice.preferred:
        return any(name == choice.preferred for name, _ in choice.own)
    return not choice.references


def _event(element: Element) -> _Event:
    children: dict[str, list[Element]] = {}
    space = element.tag.removesuffix("event")  # an agency's extension may reuse a name in its own namespace
    for child in element:
        children.setdefault(child.tag, []).append(child)

    def texts(name: str) -> list[str]:
        return [text for child in children.get(space + name, ()) if (text := (child.text or "").strip())]

    choices = {
        kind: _Choice(
            next(iter(texts(f"preferred{kind.title()}ID")), None),
            [(_public_id(child), _values(child, kind)) for child in children.get(space + kind, ())],
            texts(f"{kind}Reference"),
        )
        for kind in _QUANTITIES
    }
    return _Event(line_of(element), event_id(_public_id(element)), next(iter(texts("type")), None), choices)


def _public_id(element: Element) -> str:
    return str(element.get("publicID", "")).strip()


def _values(element: Element, kind: str) -> Values:
    space = element.tag.removesuffix(kind)
    children = {child.tag: child for child in element}
    return tuple(_value(children.get(space + name), space) for name in _QUANTITIES[kind])


def _value(quantity: Element, space: str) -> str | None:
    if quantity is None:
        return None
    holder = next((child for child in quantity if child.tag == space + "value"), quantity)
    return (holder.text or "").strip() or None


def _refuse_doubtful_depths(rows: pl.DataFrame, source: Source) -> None:
    """Some services have written km for QuakeML's metres. Blasts do lie that near the surface."""
    depth = parse_numbers(rows, "depth", source)
    earthquakes = ~rows["type"].str.contains(OTHER_EVENTS).fill_null(False)
    if (depth.filter(earthquakes) > 0).any() and not (depth.abs() > DEEPEST_KM).any():
        raise source.error(
            f"QuakeML's depths are metres, but none is over {DEEPEST_KM}, so these may be km; "
            f"give {option('depth_unit', 'km', 'm')}"
        )


def _depths_km(rows: pl.DataFrame, source: Source, options: CatalogOptions) -> pl.Series:
    depth = parse_numbers(rows, "depth", source)
    if options.depth_unit:  # applied later, as for every format
        return depth
    # Moving the decimal point rounds once. Dividing would round twice.
    return (rows["depth"] + "e-3").cast(pl.Float64, strict=False).fill_null(depth / 1000)


def _times(rows: pl.DataFrame, source: Source, options: CatalogOptions) -> tuple[pl.Series, str | None]:
    """QuakeML's times are UTC, unless the user knows better. Only an unlocated event may lack one."""
    timed = rows["time"].is_not_null() | (rows["longitude"].is_not_null() & rows["latitude"].is_not_null())
    result = pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)
    if not timed.any():
        return result, None
    rows = rows.filter(timed)
    times, unzoned = parse_times(rows, options.date_order, source)
    zone = options.timezone if unzoned.any() else None
    if zone:
        times = times.scatter(
            unzoned.arg_true(), to_utc(times.filter(unzoned), rows["line"].filter(unzoned), zone, source)
        )
    return result.scatter(timed.arg_true(), times), zone
