"""The inner loops of clustering. Events come in order of time, and places as unit vectors."""

from __future__ import annotations

import math

import numpy as np

from quakecenter.compute.arrays import Floats, Ints
from quakecenter.compute.jit import kernel


@kernel
def _latest(shortcut: Ints, event: int) -> int:
    """The newest event of this one's cluster."""
    while shortcut[event] != event:
        shortcut[event] = shortcut[shortcut[event]]
        event = shortcut[event]
    return event


@kernel
def link(places: Floats, clock: Floats, reach: float, cube: Ints, keys: Ints, side: int) -> Ints:
    """Each event's successor. `clock` and `reach` are in radians of arc, and `keys[cube]` are its cube's.

    Each cube lists its events, newest first. A run of them that is already in the new event's cluster is
    passed in one jump, and stays a run for good, so a dense sequence costs little more than a sparse one.
    """
    count = len(clock)
    successor, shortcut = np.full(count, -1, np.int64), np.arange(count)
    newest = np.full(len(keys), -1, np.int64)
    before, past_run = np.empty(count, np.int64), np.empty(count, np.int64)
    for new in range(count):
        for row in range(9):
            # The event's own row comes first, since it most likely holds a link.
            middle = keys[cube[new]] + (((row // 3 + 1) % 3 - 1) * side + (row + 1) % 3 - 1) * side
            for near in range(np.searchsorted(keys, middle - 1), np.searchsorted(keys, middle + 2)):
                old, run = newest[near], -1
                while old >= 0 and clock[new] - clock[old] <= reach:
                    latest = _latest(shortcut, old)
                    if latest == new:
                        run = old if run < 0 else run
                        old = past_run[old]
                        past_run[run] = old
                        continue
                    square, wait = 0.0, (clock[new] - clock[old]) ** 2
                    for axis in range(3):
                        square += (places[new, axis] - places[old, axis]) ** 2
                    if (
                        square + wait <= reach**2
                        and (2 * math.asin(math.sqrt(square) / 2)) ** 2 + wait <= reach**2
                    ):
                        successor[latest] = shortcut[latest] = new
                    else:
                        old, run = before[old], -1
        before[new] = past_run[new] = newest[cube[new]]
        newest[cube[new]] = new
    return successor


@kernel
def claim(order: Ints, places: Floats, chord: Floats, low: Ints, high: Ints) -> Ints:
    """Each event's mainshock. In `order`, each free event takes the free ones of [low, high) within its chord."""
    owner = np.full(len(order), -1, np.int64)
    for main in order:
        if owner[main] >= 0:
            continue
        x, y, z = places[main, 0], places[main, 1], places[main, 2]
        square = chord[main] ** 2
        for other in range(low[main], high[main]):
            apart = (places[other, 0] - x) ** 2 + (places[other, 1] - y) ** 2 + (places[other, 2] - z) ** 2
            if apart <= square and owner[other] < 0:
                owner[other] = main
    return owner
