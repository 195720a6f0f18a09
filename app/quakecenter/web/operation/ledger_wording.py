"""A plain sentence for each entry of the ledger, and the page that it is about."""

from __future__ import annotations

from quakecenter.center.experiment import STANDING
from quakecenter.store.tables import Json
from quakecenter.web.wording import counted


def describe_entry(kind: str, content: Json) -> str:
    name = content["definition"].get("name") if isinstance(content.get("definition"), dict) else None
    model, experiment, catalog = (content.get(key) for key in ("model", "experiment", "catalog"))
    in_round = f"round {content.get('round')} of {experiment}"
    match kind:
        case "token" if content["action"] == "created":
            return f"A token was created for the {content['role']} {content['name']}."
        case "token":
            return f"The tokens of {content['name']} were revoked."
        case "region":
            return f"The region {content['name']} was registered, with {counted(content['cells'], 'cell')}."
        case "catalog" | "experiment":
            return f"The {kind} {name} was registered."
        case "model":
            return f"The model {name} was registered by {content['owner']}."
        case "entry":
            return f"The model {name}, of {content['owner']}, entered {experiment}."
        case "catalog-version":
            events = counted(content["events"], "synthetic event" if content["synthetic"] else "event")
            return f"The catalog {catalog} reached version {content['version']}, with {events}."
        case "catalog-source":
            return f"The catalog {catalog} {'began' if content['definition'] else 'ceased'} to follow a live source."
        case "watch":
            return f"The watch {content['name']} was {'registered' if content['definition'] else 'removed'}."
        case "revision":
            return f"The center's code for {content['family']} is now revision {content['revision']}."
        case "fit":
            return f"The model {model} of {experiment} was fitted to the events before {content['until']}."
        case "forecast" if content["round"] == STANDING:
            return f"A standing forecast of {model} was sealed for {experiment}{_again(content)}."
        case "forecast":
            return f"A {content['kind']} forecast of {model} was sealed for {in_round}{_again(content)}."
        case "round-closed":
            return f"The deadline of {in_round} was recorded as passed."
        case "result":
            return f"The model {model} was scored on {in_round}{_again(content)}."
        case "retry":
            return f"New attempts were given to {counted(len(content['jobs']), 'failed job')}."
    return f"An entry of the kind {kind} was recorded."


def subject_of(kind: str, content: Json) -> tuple[str, str] | None:
    """The name and the path of the page that an entry is about."""
    if experiment := content.get("experiment"):
        if number := content.get("round"):
            return f"Round {number} of {experiment}", f"experiments/{experiment}/rounds/{number}"
        model = content.get("model") or content["definition"]["name"]
        return f"The model {model}", f"experiments/{experiment}/models/{model}"
    if catalog := content.get("catalog"):
        return f"The catalog {catalog}", f"catalogs/{catalog}"
    if kind in ("region", "catalog", "experiment"):
        name = content.get("name") or content["definition"]["name"]
        return f"The {kind} {name}", f"{kind}s/{name}"
    return None


def _again(content: Json) -> str:
    return f", as version {content['version']}" if content["version"] > 1 else ""
