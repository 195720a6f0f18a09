"""The hash chain's rows."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import select, update

from quakecenter import __version__
from quakecenter.compute.hashing import canonical_json
from quakecenter.seismology.times import format_time
from quakecenter.store.database import Transaction
from quakecenter.store.tables import ChangeCountRow, Json, LedgerRow

GENESIS = "0" * 64


def head(tx: Transaction) -> LedgerRow | None:
    return tx.scalar(select(LedgerRow).order_by(LedgerRow.sequence.desc()).limit(1))


def time_of(row: LedgerRow) -> datetime:
    return datetime.fromisoformat(json.loads(row.body)["time"])


def append(
    tx: Transaction, previous: LedgerRow | None, time: datetime, kind: str, content: Json
) -> LedgerRow:
    """The caller holds the ledger's lock, and `previous` is the head."""
    sequence = previous.sequence + 1 if previous else 1
    body = canonical_json(
        {
            "sequence": sequence,
            "previous": previous.hash if previous else GENESIS,
            "time": format_time(time),
            "software": __version__,
            "kind": kind,
            "content": content,
        }
    )
    row = LedgerRow(sequence=sequence, body=body.decode(), hash=hashlib.sha256(body).hexdigest())
    tx.add(row)
    return row


def rows_after(tx: Transaction, sequence: int, limit: int) -> Sequence[LedgerRow]:
    query = select(LedgerRow).where(LedgerRow.sequence > sequence).order_by(LedgerRow.sequence)
    return tx.scalars(query.limit(limit)).all()


def count_change(tx: Transaction) -> None:
    tx.connection().execute(update(ChangeCountRow).values(count=ChangeCountRow.count + 1))


def change_count(tx: Transaction) -> int:
    return tx.connection().execute(select(ChangeCountRow.count)).scalar_one()
