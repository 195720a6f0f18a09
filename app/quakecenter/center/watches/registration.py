"""Watches: areas whose seismicity the workers keep comparing with a baseline.

A watch is no forecast under test. Its updates are not sealed or scored, and it can be removed.
"""

from __future__ import annotations

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from quakecenter.center.core import Center, Change
from quakecenter.center.registry.registration import region_row, require_same
from quakecenter.errors import InputError
from quakecenter.experiment.definition import RegionChoice
from quakecenter.monitoring.watches.settings import WatchSettings
from quakecenter.seismology.fields import Name, PeriodText, Text
from quakecenter.seismology.times import Period
from quakecenter.store import jobs, registry, watches
from quakecenter.store.database import Transaction
from quakecenter.store.jobs import UNFINISHED, State
from quakecenter.store.tables import CatalogRow, Json, RegionRow, WatchRow

NOTICE = "These are research forecasts, not warnings."


class WatchDefinition(WatchSettings):
    name: Name
    description: Text | None = None
    catalog: Name
    region: RegionChoice = Field(description="A region's name, or its definition")
    every: PeriodText = Field("1-day", description="How often to update. An ingest brings an update too")


class WatchReport(BaseModel):
    name: str
    definition: Json
    region: str
    status: Literal["waiting", "updating", "updated", "failed"]
    reason: str | None = Field(description="What it waits for, or why its last update failed")
    updated_at: datetime | None
    next_update_at: datetime
    notice: str = NOTICE
    latest: Json | None = Field(description="The last update. In lists it has only the headline figures")


def job_key(name: str) -> str:
    return f"watch/{name}"


def register_watch(change: Change, definition: WatchDefinition) -> bool:
    tx, name = change.tx, definition.name
    if row := registry.find(tx, WatchRow, name):
        require_same(row.definition, definition, f"the watch {name}")
        return False
    if (catalog := registry.find(tx, CatalogRow, definition.catalog)) is None:
        raise InputError(f"there is no catalog named {definition.catalog}; register it first")
    if not 1 <= Period.parse(definition.every).mean_days * 1440 <= 366 * 1440:
        raise InputError("every must be from 1-minute to 1-year")
    row = WatchRow(
        name=name,
        definition=definition.document(),
        region_id=region_row(change, definition.region, f"watch-{name}"[:64]).id,
        catalog_id=catalog.id,
        created_at=change.now,
        next_update_at=change.now,
    )
    registry.add(tx, row)
    change.record("watch", {"name": name, "definition": row.definition})
    return True


def remove_watch(change: Change, name: str) -> None:
    watches.remove(change.tx, registry.require(change.tx, WatchRow, name))
    change.record("watch", {"name": name, "definition": None})


def get_watch(center: Center, name: str) -> WatchReport:
    with center.read() as tx:
        row = registry.require(tx, WatchRow, name)
        return _report(tx, row, row.document)


def list_watches(center: Center, after: int = 0, limit: int | None = None) -> dict[int, WatchReport]:
    with center.read() as tx:
        return {
            row.id: _report(tx, row, next((u.headline for u in watches.updates(tx, row.id, None, 1)), None))
            for row in registry.page(tx, WatchRow, after, limit)
        }


def list_updates(center: Center, name: str, before: int | None, limit: int) -> dict[int, Json]:
    """The headline figures of each update, newest first."""
    with center.read() as tx:
        rows = watches.updates(tx, registry.require(tx, WatchRow, name).id, before, limit)
        return {row.id: row.headline for row in rows}


def _report(tx: Transaction, row: WatchRow, latest: Json | None) -> WatchReport:
    job = jobs.with_key(tx, job_key(row.name))
    # SQLite reuses the id of a removed watch, so the id alone does not show that the job is this one's.
    has_asked = row.next_update_at > row.created_at or bool(row.document or row.waiting_for)
    fresh = job is not None and job.payload.get("watch") == row.id and has_asked
    status, reason = ("waiting" if row.waiting_for else "updated"), row.waiting_for
    if job is None or not fresh or job.state in UNFINISHED:
        status = "updating"
    elif job.state == State.FAILED:
        status, reason = "failed", job.error
    return WatchReport.model_validate(
        {
            **{name: getattr(row, name) for name in ("name", "definition", "updated_at", "next_update_at")},
            "region": tx.get_one(RegionRow, row.region_id).name,
            "status": status,
            "reason": reason,
            "latest": latest,
        }
    )
