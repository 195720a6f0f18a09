"""Spells without events that a catalog's own rate rules out.

Rates are judged by the usual wait: the mean time from a random instant to the next event, Σw² / 2Σw over the
waits w. That is 1 / rate in a Poisson process. Unlike the mean wait it is not shortened by aftershocks, which
are many but fill little time.
"""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.seismology.times import DAY, MICROSECOND, Window, to_datetime, to_datetime64

# In usual waits. A Poisson process is quiet for n of them with the chance e^-n; clustering makes it likelier.
_HOLE_WAITS = 30
_MARGIN_AT_A_HOLE = 5
_MARGIN_AT_AN_END = 12

_FEWEST_WAITS, _FEWEST_FOR_A_RATE = 20, 50
_WAITS_AT_AN_EDGE = 100
# A sequence fades, so it cannot keep up a rate for a third of the quiet that follows it.
_STEADY_SHARE, _STEADY_DAYS = 1 / 3, 120.0
_LASTING_DAYS = 90.0, 1826.0
_STRAYS = 4  # events within a hole, such as a few that a file lists under a wrong year
_TIME_ZONES = timedelta(hours=14)
_AGES_DAYS = 36_525.0


def listed_spans(time: NDArray[np.datetime64]) -> list[Window]:
    """The time from the first event to the last, less the holes. There must be one event at least."""
    waits = np.diff(time) / np.timedelta64(1, "D")
    holes = np.zeros(len(waits), np.bool_)
    # A hole makes the waits around its neighbour look long, so look again with it taken out.
    while len(waits) >= _FEWEST_WAITS and (found := _impossible(np.where(holes, 0, waits))).any():
        holes |= found
    cuts, spans = np.flatnonzero(holes).tolist(), []
    for first, last in zip([0, *(cut + 1 for cut in cuts)], [*cuts, len(waits)], strict=True):
        if cuts and last - first < _STRAYS:
            continue
        start, end, own = to_datetime(time[first]), to_datetime(time[last]) + MICROSECOND, waits[first:last]
        if first:
            start = _hole_edge(start, -_margin(own[:_WAITS_AT_AN_EDGE], _MARGIN_AT_A_HOLE))
        if last < len(waits):
            end = _hole_edge(end, _margin(own[-_WAITS_AT_AN_EDGE:], _MARGIN_AT_A_HOLE))
        spans.append(Window(start, end))
    return spans


def quiet_margins(time: NDArray[np.datetime64], magnitudes: Floats) -> tuple[timedelta, timedelta]:
    """How long it may really have been quiet before the first event, and after the last."""
    waits = np.diff(time) / np.timedelta64(1, "D")
    if len(time) < _FEWEST_FOR_A_RATE or waits.sum() < 1:
        return _AGES_DAYS * DAY, _AGES_DAYS * DAY
    before, after = (
        _margin(w, _MARGIN_AT_AN_END) for w in (waits[:_WAITS_AT_AN_EDGE], waits[-_WAITS_AT_AN_EDGE:])
    )
    # Aftershocks say nothing of the time before their mainshock.
    opens_with_a_sequence = np.argmax(magnitudes) < 3 or 10 * np.median(waits[:_FEWEST_WAITS]) < np.median(
        waits
    )
    return _AGES_DAYS * DAY if opens_with_a_sequence else before, after


def _margin(waits: Floats, usual_waits: int) -> timedelta:
    """Few waits may all be short by chance. If n waits give the rate, P(quiet for k more) is (1 + k/n)^-n."""
    count = np.count_nonzero(waits)
    if not count:
        return _AGES_DAYS * DAY
    usual = max(waits @ waits / (2 * waits.sum()), waits.mean())
    return float(min(usual * count * np.expm1(usual_waits / count), _AGES_DAYS)) * DAY


def _hole_edge(event: datetime, margin: timedelta) -> datetime:
    """Data goes missing by the year or the month, in some time zone. Failing that, the hole starts at the event."""
    sign = 1 if margin > timedelta() else -1
    for unit in ("Y", "M"):
        turn = to_datetime64(event - sign * _TIME_ZONES).astype(f"datetime64[{unit}]") + (sign > 0)
        way = (to_datetime(turn.astype("datetime64[us]")) - event) * sign
        if way <= abs(margin):
            return event + sign * min(way + _TIME_ZONES, abs(margin))
    return event


def _impossible(waits: Floats) -> Bools:
    found = np.zeros(len(waits), np.bool_)
    days, squares = (np.concatenate([[0], np.cumsum(values)]) for values in (waits, waits**2))

    def usual_wait(event: Ints, reach_days: Floats, direction: int) -> tuple[Floats, Floats]:
        """On one side of each event, and the time that the catalog has there to judge it by."""
        if direction < 0:
            far = np.searchsorted(days, days[event] - reach_days, "right") - 1
            far = np.maximum(np.minimum(far, event - _FEWEST_WAITS), 0)
        else:
            far = np.searchsorted(days, days[event] + reach_days)
            far = np.minimum(np.maximum(far, event + _FEWEST_WAITS), len(waits))
        span, usual = np.abs(days[far] - days[event]), np.full(len(event), np.inf)
        return np.divide(np.abs(squares[far] - squares[event]), 2 * span, out=usual, where=span > 0), span

    median = np.median(waits)
    for strays in (0, _STRAYS):
        # The gaps from event `start` to event `end`. Most are ruled out by the waits beside them, or the median.
        length = days[1 + strays :] - days[: -1 - strays]
        beside = np.maximum(np.append(0, waits[: -1 - strays]), np.append(waits[1 + strays :], 0))
        start = np.flatnonzero(length > np.maximum(3 * beside, 5 * (1 + strays) * median))
        end, length = start + 1 + strays, length[start]
        longest = length / (_HOLE_WAITS + 5 * strays)
        steady = np.minimum(_STEADY_SHARE * length, _STEADY_DAYS)

        # Events must be dense next to the gap on both sides, unless the catalog ends there.
        before, after = usual_wait(start, steady, -1)[0], usual_wait(end, steady, 1)[0]
        # Where it opens with a few events, those after the gap must stay dense for longer than aftershocks do.
        opens, goes_on = start < _FEWEST_WAITS // 2, len(waits) - end >= _FEWEST_WAITS // 2
        wait, span = usual_wait(end[opens], np.maximum(length[opens], _LASTING_DAYS[1]), 1)
        before[opens] = np.where(span >= _LASTING_DAYS[1], wait, np.inf)
        usual = np.where(goes_on, np.maximum(before, after), before)
        # And on one side they must stay so for longer than a swarm lasts.
        lasting = np.zeros(len(start), np.bool_)
        for event, direction, counts in ((start, -1, True), (end, 1, goes_on)):
            wait, span = usual_wait(event, np.clip(length, *_LASTING_DAYS), direction)
            lasting |= counts & (wait < longest) & (span >= steady)
        hole = lasting & (usual < longest)
        for step in range(1 + strays):
            each = start[hole] + step
            found[each[waits[each] > _MARGIN_AT_AN_END * usual[hole]]] = True
    return found
