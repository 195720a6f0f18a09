"""Does the ledger before a forecast justify its label?

The rules are stated here afresh, on purpose: a slip in the code that gives the labels must not pass itself.
"""

from __future__ import annotations

import math

from quakecenter.center.experiment import STANDING
from quakecenter.center.proof.chain import Link
from quakecenter.center.proof.history import Entrant, ExperimentHistory, History, Moment
from quakecenter.center.proof.report import require
from quakecenter.experiment.definition import OUTSIDE, UPLOAD
from quakecenter.experiment.kinds import Kind
from quakecenter.seismology.forecasts.rate_period import parse_period_text, scale_between
from quakecenter.seismology.times import format_time, parse_time
from quakecenter.store.tables import Json


def justify(history: History, link: Link, kind: Kind) -> None:
    content, number = link.content, link.content["round"]
    experiment = history.experiment(content["experiment"])
    entrant, provenance = experiment.entrant(content["model"]), content["provenance"]
    computed = entrant.family != UPLOAD
    sealed, claim = Moment(link.sequence, link.time), f"it is labelled {kind}, but"
    if kind != Kind.RETROSPECTIVE and not experiment.before_start(sealed, number):
        displaced = [seal for seal in entrant.seals(number)[:-1] if seal.kind != Kind.RETROSPECTIVE]
        require(not displaced, f"{claim} it displaces an earlier forecast after its round began")
    if "standing_version" in provenance:
        require(not computed, "only an uploaded forecast can stand for every round")
        sealed = _standing_source(experiment, entrant, number, provenance, kind)
    if computed:
        _check_inputs(history, experiment, entrant, link)
    if entrant.members:
        _check_members(experiment, entrant, link, kind)
    if kind == Kind.REAL_TIME:
        late = f"{claim} it was sealed after its round began (entry {sealed.sequence}, {format_time(sealed.time)})"
        require(experiment.before_start(sealed, number), late)
    elif kind == Kind.PROSPECTIVE:
        require(computed, f"{claim} the center did not compute it")
        require(
            experiment.before_start(entrant.entered, number),
            f"{claim} its model entered after the round began",
        )
        code = f"{OUTSIDE}/{content['model']}" if entrant.family == OUTSIDE else entrant.family
        revisions = history.revisions.get(code, [])
        known = [revision for revision, seen in revisions if experiment.before_start(seen, number)]
        require(
            known[-1:] == [provenance["revision"]],
            f"{claim} its code's revision was not the latest on record when the round began",
        )


def _check_members(experiment: ExperimentHistory, entrant: Entrant, link: Link, kind: Kind) -> None:
    """An ensemble takes every member that was in time, as it then stood, and is no stronger than any."""
    number, provenance = link.content["round"], link.content["provenance"]
    used, absent, strongest_first = provenance["members"], provenance["absent"], list(Kind)
    require(used and sorted([*used, *absent]) == sorted(entrant.members), "its members are not its model's")
    for name, stated in used.items():
        member = experiment.entrant(name)
        seal = member.seal(number, stated["version"])
        require(
            (seal.manifest, seal.kind) == (stated["sha256"], stated["kind"]),
            f"the ledger has another hash or kind for its member {name}",
        )
        require(
            strongest_first.index(kind) >= strongest_first.index(Kind(stated["kind"])),
            f"it is labelled {kind}, but its member {name} is {seal.kind}",
        )
        require(
            kind == Kind.RETROSPECTIVE or seal == member.current(number),
            f"it takes a version of its member {name} that had been replaced",
        )
    for name in absent:
        current = experiment.entrant(name).current(number)
        in_time = current is not None and current.kind != Kind.RETROSPECTIVE
        require(not in_time, f"it leaves out its member {name}, whose forecast was in time")
    if "learned_from" in provenance and (last := provenance["learned_from"]["up_to_round"]):
        require(
            experiment.definition.scoring_time(last) <= parse_time(provenance["cutoff"]),
            f"it learned from round {last}, which was not due for scoring by its cutoff",
        )


def _standing_source(
    experiment: ExperimentHistory, entrant: Entrant, number: int, provenance: Json, kind: Kind
) -> Moment:
    """When the standing forecast that a round's was derived from was sealed."""
    version, window = provenance["standing_version"], experiment.definition.window(number)
    entrant.seal(STANDING, version)
    period = parse_period_text(entrant.standing[version].period)
    scale = scale_between(period, window, experiment.definition.local_start.tzinfo)
    require(math.isclose(provenance["scale"], scale, rel_tol=1e-12), f"its scale should be {scale}")
    in_time = [
        v for v, standing in entrant.standing.items() if experiment.before_start(standing.sealed, number)
    ]
    if kind == Kind.REAL_TIME and version in in_time:
        require(
            version == in_time[-1], f"standing version {in_time[-1]} had replaced version {version} by then"
        )
    return entrant.standing[version].sealed


def _check_inputs(history: History, experiment: ExperimentHistory, entrant: Entrant, link: Link) -> None:
    number, provenance = link.content["round"], link.content["provenance"]
    cutoff, issue_time = parse_time(provenance["cutoff"]), experiment.definition.issue_time(number)
    require(cutoff <= issue_time, f"its cutoff is after the round's issue time, {format_time(issue_time)}")
    newest = max(provenance["catalog_version"], provenance.get("fit_catalog_version", 0))
    version = history.catalog_version(experiment, newest)
    inputs = (cutoff, provenance["catalog_version"])
    require(
        experiment.inputs.setdefault(number, inputs) == inputs,
        "its cutoff or catalog version is not that of the round's other forecasts",
    )
    require(
        provenance["catalog_ingested_before_start"]
        == (version.time < experiment.definition.window(number).start),
        "catalog_ingested_before_start is not what the ledger shows",
    )
    if "fit" in provenance:
        require(provenance["fit"] in entrant.fits, "the ledger does not have its fit")
        require(entrant.fits[provenance["fit"]] <= cutoff, "its fit runs past its cutoff")
        fitted_on = (provenance["fit"], provenance["fit_catalog_version"])
        require(fitted_on in entrant.fit_inputs, "its fit was made on another version of the catalog")
