"""The loop behind `declustering.mainshocks`."""

from __future__ import annotations

import numpy as np

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.compute.jit import kernel


@kernel
def sweep(
    order: Ints, starts: Ints, strips: Ints, spans: Ints, points: Floats, chords: Floats, kept: Bools
) -> None:
    """Let each event that is still `kept`, in `order`, strike out the waiting events in its window.

    Events lie by strip of latitude, and by time within one; strip s begins at `starts[s]`. An event's row of
    `strips` is the first and last strip that its window touches, and its row of `spans` the window's first
    and last instant. `points` are unit vectors, and `chords` the radii as straight lines between those.
    """
    waiting = np.ones(len(kept), np.bool_)
    for i in order:
        if not waiting[i]:
            continue
        waiting[i] = False
        for strip in range(strips[i, 0], strips[i, 1] + 1):
            low, high = starts[strip], starts[strip + 1]
            while low < high:
                middle = (low + high) // 2
                if spans[middle, 0] < spans[i, 0]:
                    low = middle + 1
                else:
                    high = middle
            for j in range(low, starts[strip + 1]):
                if spans[j, 0] > spans[i, 1]:
                    break
                x, y, z = (
                    points[j, 0] - points[i, 0],
                    points[j, 1] - points[i, 1],
                    points[j, 2] - points[i, 2],
                )
                if x * x + y * y + z * z <= chords[i] * chords[i] and waiting[j]:
                    waiting[j] = kept[j] = False
