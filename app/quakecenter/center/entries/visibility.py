"""Who may see a forecast. Downloads, archives and logs all ask here."""

from __future__ import annotations

from datetime import datetime

from quakecenter.center.accounts import Account
from quakecenter.center.experiment import STANDING, Experiment
from quakecenter.errors import ForbiddenError
from quakecenter.seismology.times import format_time
from quakecenter.store.tables import EntryRow


def published_at(experiment: Experiment, number: int, sealed_at: datetime) -> datetime:
    """A round's start. For a standing forecast, that of the first round that begins after it was sealed."""
    definition = experiment.definition
    if number == STANDING:
        coming = definition.rounds_begun(sealed_at) + 1
        number = min(coming, definition.rounds or coming)
    return definition.window(number).start


def may_see(
    account: Account | None,
    experiment: Experiment,
    entry: EntryRow,
    number: int,
    now: datetime,
    sealed_at: datetime | None = None,
) -> bool:
    """Until it is published, only its owner may. An operator can have models too, and so is a rival."""
    is_owner = account is not None and account.owns(entry.owner)
    return is_owner or now >= published_at(experiment, number, sealed_at or now)


def require_sight(
    account: Account | None,
    experiment: Experiment,
    entry: EntryRow,
    number: int,
    now: datetime,
    sealed_at: datetime | None = None,
) -> None:
    if not may_see(account, experiment, entry, number, now, sealed_at):
        when = format_time(published_at(experiment, number, sealed_at or now))
        raise ForbiddenError(f"this forecast of {entry.name} is sealed from all but its owner until {when}")
