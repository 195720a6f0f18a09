"""How an ensemble's forecasts were made, round by round."""

from __future__ import annotations

from quakecenter.center.core import Center
from quakecenter.store import ensembles
from quakecenter.store.tables import EntryRow, Json


def provenance_by_round(center: Center, entry: EntryRow) -> dict[int, Json]:
    """It is public from the start, as the ledger is."""
    with center.read() as tx:
        return center.derived(tx, ("provenances", entry.id), lambda: ensembles.provenances(tx, entry.id))
