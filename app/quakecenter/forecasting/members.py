"""What a model is given of other models' forecasts. Whoever runs it decides where those are kept."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from quakecenter.compute.arrays import Bools, Floats, Ints
from quakecenter.seismology import Forecast


@dataclass(frozen=True, eq=False)
class EarlierRounds:
    """The rounds that were due to be scored by the cutoff, and their targets as they were then known."""

    covered: Bools  # for each round: does the catalog cover it?
    index: Ints  # for each target, the place of its round among these
    cells: Ints
    bins: Ints


@dataclass(frozen=True, eq=False)
class Record:
    """One member's forecasts for the earlier rounds."""

    present: Bools  # for each round
    totals: Floats  # the expected count, or 0 in a round that it missed
    rates_at: Callable[[Ints, Ints, Ints], Floats]  # from the index, cell and bin of some targets


@dataclass(frozen=True, eq=False)
class Members:
    # Each is loaded in its turn: on a large grid, they do not fit in memory together.
    forecasts: Mapping[str, Callable[[], Forecast]]
    absent: Mapping[str, str] = field(default_factory=dict)  # why each of the others has none for this round
    earlier: EarlierRounds | None = None
    records: Mapping[str, Record] = field(default_factory=dict)  # with `earlier`, one for each forecast
    behind: bool = False  # some of the earlier rounds are still to be forecast
