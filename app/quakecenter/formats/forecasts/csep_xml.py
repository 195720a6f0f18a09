"""CSEP XML forecasts: depthLayer > cell > bin, where lat, lon and m are centres."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from quakecenter.errors import LimitError
from quakecenter.formats import safe_xml
from quakecenter.formats.forecasts.bins import BinRows, assemble
from quakecenter.formats.forecasts.known_grid import Grid, place_on
from quakecenter.formats.safe_xml import Element, line_of, name_of
from quakecenter.formats.source import Source
from quakecenter.formats.tables.numbers import parse_numbers
from quakecenter.formats.tables.row_messages import refuse
from quakecenter.seismology import DenseForecast, Forecast, MagnitudeBins, Window
from quakecenter.seismology.forecasts.forecast import MAX_DENSE_BINS

_CELL_SIZE, _BIN_SIZE, _LAST_OPEN = "defaultCellDimension", "defaultMagBinDimension", "lastMagBinOpen"
_PERIOD = ("forecastStartDate", "forecastEndDate")
_TRUTHS = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
_BATCH_BINS = 200_000
_CELL_COLUMNS = ("lon", "lat", "depth0", "depth1")

Statement = tuple[float, ...] | str | bool  # sizes, a date, or whether the last bin is open


@dataclass
class _Batch:
    """Cells, and their bins as the file spells them."""

    cells: list[tuple[float, float, float, float]] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    centres: list[str | None] = field(default_factory=list)
    rates: list[str | None] = field(default_factory=list)
    flags: list[bool] = field(default_factory=list)

    def add(self, cell: Element, source: Source) -> None:
        layer, bins, tag = cell.getparent(), list(cell), cell.tag.removesuffix("cell") + "bin"
        if name_of(layer) != "depthLayer":
            raise source.error("the <cell> is not inside a <depthLayer>", line_of(cell))
        flag = _flag(cell, True, source)
        if flag and not bins:
            raise source.error("the <cell> has no <bin>", line_of(cell))
        for bin in bins:
            if bin.tag != tag or len(bin):
                raise source.error("a <cell> may hold only <bin> elements, each with a rate", line_of(bin))
            self.lines.append(line_of(bin))
            self.centres.append(bin.get("m"))
            self.rates.append(bin.text)
            self.flags.append(_flag(bin, flag, source))
        lon, lat = _number(cell, "lon", source), _number(cell, "lat", source)
        self.cells.append((lon, lat, _number(layer, "min", source), _number(layer, "max", source)))
        self.counts.append(len(bins))

    def frame(self, source: Source) -> pl.DataFrame:
        texts = pl.DataFrame({"m": self.centres, "rate": self.rates}, {"m": pl.String, "rate": pl.String})
        rows = texts.select(pl.all().str.strip_chars().replace("", None)).with_columns(
            line=pl.Series(self.lines), flag=pl.Series(self.flags)
        )
        rows = rows.with_columns(parse_numbers(rows, name, source) for name in texts.columns)
        refuse(rows, pl.col("m").is_null(), source, lambda row: "the <bin> needs its central magnitude as m")
        unrated = pl.col("rate").is_null() & pl.col("flag")
        refuse(rows, unrated, source, lambda row: 'the <bin> needs a number as its rate, or mask="0"')
        cells = np.repeat(np.array(self.cells), self.counts, axis=0)
        return rows.with_columns(pl.col("rate").fill_null(0.0), *map(pl.Series, _CELL_COLUMNS, cells.T))


def recognises(head: bytes) -> bool:
    return safe_xml.is_xml(head)


def read(blocks: Iterator[bytes], source: Source, grid: Grid | None) -> Forecast:
    """The blocks may end anywhere, since a whole file may be one line."""
    stated: dict[str, Statement] = {}
    parts: list[BinRows] = []
    waiting: list[pl.DataFrame] = []  # for the dimensions, should they follow the cells
    for frame in _frames(blocks, source, stated):
        waiting.append(frame)
        while waiting and _CELL_SIZE in stated and _BIN_SIZE in stated:
            parts.append(_bin_rows(waiting.pop(0), stated, source))
    parts += [_bin_rows(frame, stated, source) for frame in waiting]
    if not parts:
        raise source.error("the forecast has no <cell> with a <bin>")
    forecast = place_on(grid, parts, source) if grid else assemble(parts, source)
    if stated.get(_LAST_OPEN) is False and grid:
        source.notify("the file closes its last magnitude bin, but larger events will count in that bin too")
    elif stated.get(_LAST_OPEN) is False:
        forecast = _closed(forecast, parts[0].spans[3].high[0] - parts[0].spans[3].low[0])
    start, end = (str(stated.get(name, "")) for name in _PERIOD)
    if not (start and end):
        return forecast
    with source.named_in_errors():
        return replace(forecast, period=Window(start, end))


def _closed(forecast: DenseForecast, width: float) -> DenseForecast:
    """A last bin is always open, so a masked one is put above the file's to take the larger events."""
    edges, above = forecast.magnitudes.edges, ((0, 0), (0, 1))
    mask = np.ones(forecast.rates.shape, np.bool_) if forecast.mask is None else forecast.mask
    magnitudes = MagnitudeBins(np.append(edges, round(edges[-1] + width, 10)))
    return DenseForecast(forecast.region, magnitudes, np.pad(forecast.rates, above), np.pad(mask, above))


def _frames(blocks: Iterator[bytes], source: Source, stated: dict[str, Statement]) -> Iterator[pl.DataFrame]:
    """Batches of bins. What the file states about itself is put in `stated` as it is met."""
    batch, bins = _Batch(), 0
    names = ("cell", _CELL_SIZE, _BIN_SIZE, _LAST_OPEN, *_PERIOD)
    for element in safe_xml.elements(blocks, source, "CSEPForecast", names):
        name = name_of(element)
        if name != "cell":
            value = _statement(element, source)
            if stated.setdefault(name, value) != value:
                raise source.error(f"<{name}> is given again, with another value", line_of(element))
            continue
        batch.add(element, source)
        bins += len(element) or 1
        if bins > MAX_DENSE_BINS:
            raise LimitError(f"{source.name}: over the limit of {MAX_DENSE_BINS:,} bins")
        if len(batch.lines) + len(batch.cells) >= _BATCH_BINS:
            if batch.lines:
                yield batch.frame(source)
            batch = _Batch()
    if batch.lines:
        yield batch.frame(source)


def _statement(element: Element, source: Source) -> Statement:
    name, text = name_of(element), (element.text or "").strip()
    if name in _PERIOD:
        return text
    if name == _LAST_OPEN:
        return _truth(text or "1", name, element, source)
    attributes = ("lonRange", "latRange") if name == _CELL_SIZE else (None,)
    sizes = tuple(_number(element, attribute, source) for attribute in attributes)
    if min(sizes) <= 0:
        raise source.error(f"<{name}> must be above zero", line_of(element))
    if not math.isclose(sizes[0], sizes[-1], rel_tol=1e-3):
        raise source.error(f"cells of {sizes[0]:g}° by {sizes[1]:g}° are not square", line_of(element))
    return sizes


def _bin_rows(rows: pl.DataFrame, stated: dict[str, Statement], source: Source) -> BinRows:
    sizes: list[float] = []
    for name in (_CELL_SIZE, _BIN_SIZE):
        if not isinstance(size := stated.get(name), tuple):
            raise source.error(f"<{name}> is missing, so the edges of the bins are unknown")
        sizes += size
    for centre, axis, width in zip(("lon", "lat", "m"), ("lon", "lat", "mag"), sizes, strict=True):
        low, high = ((pl.col(centre) + side * width / 2).round(10) for side in (-1, 1))
        rows = rows.with_columns(low.alias(f"{axis}0"), high.alias(f"{axis}1"))
    return BinRows.of(rows.cast({"flag": pl.Float64}), rows["line"].to_numpy(), source)


def _number(element: Element, attribute: str | None, source: Source) -> float:
    """The number in an attribute, or else in the element's text."""
    text = (element.get(attribute) if attribute else element.text) or ""
    try:
        number = float(text.replace(",", ".").replace("−", "-").replace("_", "?"))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e9:
        what = f"<{name_of(element)}> needs a number{f' as {attribute}' if attribute else ''}"
        raise source.error(f"{what}, but has {text.strip()!r:.60}", line_of(element))
    return number


def _flag(element: Element, inherited: bool, source: Source) -> bool:
    """mask="1" is forecast and mask="0" is not. A bin without a mask takes its cell's."""
    text = element.get("mask")
    return inherited if text is None else _truth(text, "mask", element, source)


def _truth(text: str, what: str, element: Element, source: Source) -> bool:
    truth = _TRUTHS.get(text.strip().lower())
    if truth is None:
        raise source.error(f"{what} must be 1 or 0, not {text!r:.60}", line_of(element))
    return truth
