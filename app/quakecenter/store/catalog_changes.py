"""What one ingest changed, as bytes, and the catalog that a series of changes leaves.

The bytes are a stored format: one line of JSON with the ids written and the ids removed, then the written
events as little-endian columns (microseconds since 1970, longitude, latitude, depth, magnitude).
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from quakecenter.compute.hashing import canonical_json
from quakecenter.seismology import Catalog, Coverage
from quakecenter.store.blobs import Bytes


def pack_change(written: Catalog, removed: Sequence[str]) -> bytes:
    header = canonical_json({"version": 1, "written": written.ids.tolist(), "removed": sorted(removed)})
    return header + b"\n" + _columns(written)


def _columns(events: Catalog) -> bytes:
    values = np.array([events.longitude, events.latitude, events.depth_km, events.magnitude], dtype="<f8")
    return events.time.astype("<i8").tobytes() + values.tobytes()


def replay_changes(changes: Iterable[Bytes], base: Catalog | None = None) -> Catalog:
    """The latest revision of every event that has not been removed, without any coverage.

    `base` is what the changes before these left.
    """
    latest: dict[str, int] = {}
    blocks: list[Any] = [np.empty((5, 0), dtype="<f8")]
    rows = 0
    if base is not None:
        rows = len(base)
        latest.update(zip(base.ids, range(rows), strict=True))
        blocks.append(np.frombuffer(_columns(base), dtype="<f8").reshape(5, rows))
    for change in changes:
        line, _, columns = bytes(change).partition(b"\n")
        header = json.loads(line)
        for name in header["removed"]:
            del latest[name]
        count = len(header["written"])
        latest.update(zip(header["written"], range(rows, rows + count), strict=True))
        blocks.append(np.frombuffer(columns, dtype="<f8").reshape(5, count))
        rows += count
    kept = np.concatenate(blocks, axis=1)[:, np.fromiter(latest.values(), np.int64, len(latest))]
    return Catalog.from_arrays(
        ids=np.array(list(latest), dtype=object),
        time=np.ascontiguousarray(kept[0]).view("<i8").astype("datetime64[us]"),
        longitude=kept[1],
        latitude=kept[2],
        depth_km=kept[3],
        magnitude=kept[4],
        coverage=Coverage(),
    )
