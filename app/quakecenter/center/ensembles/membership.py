"""Which models an ensemble rests on."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter

from quakecenter.center.experiment import Experiment
from quakecenter.errors import InputError
from quakecenter.experiment.definition import ENSEMBLE, UPLOAD, ModelDefinition
from quakecenter.forecasting import Ensemble
from quakecenter.store.tables import EntryRow


def ensemble_of(entry: EntryRow) -> Ensemble | None:
    definition = entry.definition
    return Ensemble.stored(definition["parameters"]) if definition["family"] == ENSEMBLE else None


def members_of(experiment: Experiment, entry: EntryRow) -> list[EntryRow]:
    """With any baseline, in order of name. A model that is no ensemble has none."""
    ensemble = ensemble_of(entry)
    return [experiment.entry(name) for name in ensemble.sources] if ensemble else []


def rests_on_uploads(experiment: Experiment) -> set[str]:
    """The uploads, and the ensembles that have one of these as a member."""
    names: set[str] = set()
    for entry in experiment.entries:  # members enter before their ensemble
        ensemble = ensemble_of(entry)
        if entry.definition["family"] == UPLOAD or (ensemble and names.intersection(ensemble.sources)):
            names.add(entry.name)
    return names


def members_first(models: Sequence[ModelDefinition]) -> list[ModelDefinition]:
    """The order in which to enter models: as given, but with the ensembles last, each after its members."""
    ensembles = {model.name: model for model in models if model.family == ENSEMBLE}
    needs = {
        name: [other for other in Ensemble.model_validate(model.parameters).sources if other != name]
        for name, model in ensembles.items()
    }
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise InputError(f"these ensembles are members of each other: {' > '.join(error.args[1])}") from None
    return [model for model in models if model.name not in ensembles] + [
        ensembles[name] for name in order if name in ensembles
    ]


def check_members(name: str, ensemble: Ensemble, entered: Collection[str]) -> None:
    """Members must have entered already, which rules out cycles."""
    if name in ensemble.sources:
        raise InputError("an ensemble cannot be a member of itself")
    if unknown := [member for member in ensemble.sources if member not in entered]:
        raise InputError(
            f"the experiment has no model named {unknown[0]}; enter the members before their ensemble"
        )
