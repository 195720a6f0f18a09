"""Label a computed forecast with its kind, by what the record shows."""

from __future__ import annotations

from quakecenter.center.core import Change
from quakecenter.experiment.kinds import Kind
from quakecenter.forecasting import FAMILIES
from quakecenter.forecasting.registry import family_of
from quakecenter.store import registry
from quakecenter.store.database import remembered
from quakecenter.store.tables import EntryRow, RevisionRow, RoundRow


def note_revision(change: Change, family: str, revision: str) -> None:
    """Put it on record that the center now has this code, unless that is the last thing recorded."""
    key = (RevisionRow, family)
    latest = remembered(change.tx, key, lambda: registry.latest_revision(change.tx, family))
    if latest is None or latest.revision != revision:
        turn = latest.turn + 1 if latest else 1
        row = RevisionRow(family=family, turn=turn, revision=revision, seen_at=change.now)
        change.tx.info[key] = registry.add(change.tx, row)
        change.record("revision", {"family": family, "turn": turn, "revision": revision})


def note_revisions(change: Change) -> None:
    for name, family in FAMILIES.items():
        note_revision(change, name, str(family.revision))


def label_computed(change: Change, entry: EntryRow, revision: str, row: RoundRow) -> Kind:
    """The kind of a forecast that the center has just computed from data before the cutoff."""
    family = entry.definition["family"]
    code = f"{family}/{entry.name}" if family_of(entry.definition).needs_program else family
    note_revision(change, code, revision)
    if change.now < row.starts_at and row.closed_at is None:
        return Kind.REAL_TIME
    if entry.entered_at >= row.starts_at:
        return Kind.RETROSPECTIVE
    # Only the latest counts, or an operator could record many revisions and pick one after the earthquake.
    then = registry.latest_revision(change.tx, code, before=row.starts_at)
    return Kind.PROSPECTIVE if then is not None and then.revision == revision else Kind.RETROSPECTIVE
