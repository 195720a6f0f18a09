"""An operator's own programs as models. They come from a runner's settings, and never through the API."""

from __future__ import annotations

import logging

from quakecenter.center.accounts import LOCAL_OPERATOR
from quakecenter.center.core import Center, Change
from quakecenter.center.entries.labels import note_revision
from quakecenter.center.registry.registration import register_model
from quakecenter.errors import ConflictError
from quakecenter.experiment.definition import OUTSIDE, ModelDefinition
from quakecenter.outside.programs.program import check_programs

log = logging.getLogger(__name__)


def program_digests(center: Center) -> dict[str, str]:
    """A runner starts with this, so one that could not keep its programs in a sandbox takes no job."""
    check_programs(center.programs.values())
    return {name: program.digest() for name, program in center.programs.items()}


def announce_programs(change: Change, digests: dict[str, str]) -> None:
    """Register each of this runner's programs, and put its present digest on record."""
    for name, digest in digests.items():
        description = change.center.programs[name].description
        try:
            register_model(
                change, LOCAL_OPERATOR, ModelDefinition(name=name, description=description, family=OUTSIDE)
            )
        except ConflictError as error:
            log.warning("the outside model %s was not registered anew: %s", name, error)
        note_revision(change, f"{OUTSIDE}/{name}", digest)
