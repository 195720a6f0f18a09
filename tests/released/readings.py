"""What a center holds, as plain values: taken when a release's files are written, and again by each later one."""

import io
import json
import math

import numpy as np
from sqlalchemy import inspect, text

from quakecenter.center.accounts import Account
from quakecenter.center.results.forecast_reports import Slot, get_forecast
from quakecenter.store.blobs import get_blobs
from tests.support.small_center import every_item

_LISTS = ("regions", "catalogs", "models", "experiments", "ledger", "jobs", "tokens", "studies", "watches")
_SINGLES = ("catalogs/local/events?version=2&limit=1000", "catalogs/local/events?limit=1000")
_SINGLES += ("catalogs/polled/source", "studies/1", "watches/corner", "watches/corner/updates")
# A release may reword these.
_WORDING = {"notice", "notices", "reason", "warnings", "waiting_for", "next"}


def table_sizes(center):
    with center.read() as tx:
        names = set(inspect(tx.connection()).get_table_names()) - {"alembic_version"}
        return {name: tx.scalar(text(f"SELECT count(*) FROM {name}")) for name in sorted(names)}


def every_blob(center):
    """Reading checks each against its hash."""
    with center.read() as tx:
        return get_blobs(tx, tx.scalars(text("SELECT DISTINCT digest FROM blob_chunks")).all())


def api_paths(operator):
    """Those of documents, and those of forecasts."""
    documents = [f"/{name}?limit=1000" for name in _LISTS] + [f"/{path}" for path in _SINGLES]
    forecasts = []
    for experiment in every_item(operator, "/experiments"):
        base = f"/experiments/{experiment['name']}"
        documents += [f"{base}/{tail}" for tail in ("models", "rounds", "leaderboard")]
        documents.append(f"{base}/leaderboard?kinds=retrospective")
        for report in every_item(operator, f"{base}/rounds"):
            of_round = f"{base}/rounds/{report['number']}"
            documents += [f"{of_round}/results/{model}" for model in report["results"]]
            forecasts += [
                f"{of_round}/forecasts/{model}?version={version}"
                for model, seal in report["forecasts"].items()
                for version in range(1, seal["version"] + 1)
            ]
    documents += [f"/experiments/trial/models/{model}/fits" for model in ("etas", "hist")]
    return documents, [*forecasts, "/experiments/trial/forecasts/mine"]


def read_documents(operator, paths):
    return {path: operator.get(path).raise_for_status().json() for path in paths}


def read_downloads(modeller, paths):
    """Of each file, the sum of every column and a sample of lines."""
    found = {}
    for path in paths:
        lines = np.loadtxt(io.BytesIO(modeller.get(path).raise_for_status().content))
        found[path] = {"sums": lines.sum(axis=0).tolist(), "sample": lines[::149].tolist()}
    return found


def read_simulated_catalogs(center):
    """The bin of every event, which a download of rates does not show."""
    found = {}
    for model in ("etas", "mine"):
        catalogs = get_forecast(center, Slot("trial", 1, model), Account("modeller", "modeller"))[1].catalogs
        found[model] = {"counts": catalogs.event_counts.tolist(), "cells": catalogs.cells.tolist()}
    return found


def departures(recorded, found, path=""):
    """Where `found` lacks or contradicts what was recorded. It may have more fields, and other last digits."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key in recorded:
            if key not in found:
                yield f"{path} {key}: is missing"
            elif key not in _WORDING:
                yield from departures(recorded[key], found[key], f"{path} {key}")
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for index, pair in enumerate(zip(recorded, found, strict=True)):
            yield from departures(*pair, f"{path}[{index}]")
    elif not (
        math.isclose(recorded, found, rel_tol=1e-9, abs_tol=1e-12)
        if type(recorded) is type(found) is float
        else recorded == found
    ):
        yield f"{path}: was {json.dumps(recorded):.80}, and is {json.dumps(found):.80}"
