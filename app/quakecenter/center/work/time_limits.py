"""A live round waits for a fit or a backfill for half its lead. Then it makes do with what there is."""

from __future__ import annotations

from datetime import datetime

from quakecenter.center.experiment import Experiment
from quakecenter.store.tables import RoundRow


def has_begun(row: RoundRow, now: datetime) -> bool:
    """A round stays closed even if the clock is set back."""
    return row.closed_at is not None or now >= row.starts_at


def is_pressed(experiment: Experiment, row: RoundRow, now: datetime) -> bool:
    """Is the round out of patience, and its deadline still ahead?"""
    return now >= _end_of_patience(experiment, row) and not has_begun(row, now)


def review_when_pressed(experiment: Experiment, row: RoundRow, now: datetime) -> None:
    if now < (end := _end_of_patience(experiment, row)):
        row.review_at = min(row.review_at or end, end)


def _end_of_patience(experiment: Experiment, row: RoundRow) -> datetime:
    return row.starts_at - experiment.definition.lead(row.number) / 2
