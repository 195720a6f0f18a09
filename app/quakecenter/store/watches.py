"""Queries on watches."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, select, update

from quakecenter.store.database import Transaction
from quakecenter.store.tables import WatchRow, WatchUpdateRow


def due(tx: Transaction, now: datetime) -> Sequence[WatchRow]:
    return tx.scalars(select(WatchRow).where(WatchRow.next_update_at <= now)).all()


def mark_due(tx: Transaction, catalog_id: int, now: datetime) -> None:
    tx.execute(update(WatchRow).where(WatchRow.catalog_id == catalog_id).values(next_update_at=now))


def updates(tx: Transaction, watch_id: int, before: int | None, limit: int) -> Sequence[WatchUpdateRow]:
    query = select(WatchUpdateRow).where(WatchUpdateRow.watch_id == watch_id)
    query = query.where(WatchUpdateRow.id < before) if before else query
    return tx.scalars(query.order_by(WatchUpdateRow.id.desc()).limit(limit)).all()


def remove(tx: Transaction, watch: WatchRow) -> None:
    tx.execute(delete(WatchUpdateRow).where(WatchUpdateRow.watch_id == watch.id))
    tx.delete(watch)
