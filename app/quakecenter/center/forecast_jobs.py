"""Compute a model's forecast for a round, and seal it."""

from __future__ import annotations

from quakecenter.center.core import Center, Change
from quakecenter.center.definitions import ENSEMBLE, ModelDefinition
from quakecenter.center.ensembles.job import run_ensemble
from quakecenter.center.ensembles.scheduling import request_ensemble
from quakecenter.center.experiment import Experiment, experiment_of
from quakecenter.center.fit_jobs import fit_for, request_fit
from quakecenter.center.labels import label_computed
from quakecenter.center.queue import Output, forecast_key, request_job
from quakecenter.center.sealing import seal_forecast
from quakecenter.feedback import collect_notices, notify
from quakecenter.forecasting import FittedModel, Task
from quakecenter.outside.program import run_program
from quakecenter.seismology.times import format_time
from quakecenter.store.packing import pack_forecast
from quakecenter.store.tables import CatalogVersionRow, EntryRow, JobRow, RoundRow


def request_forecast(change: Change, experiment: Experiment, row: RoundRow, entry: EntryRow) -> None:
    if entry.definition["family"] == ENSEMBLE:
        request_ensemble(change, experiment, row, entry)
        return
    model = ModelDefinition.model_validate(entry.definition).build()
    waits_for = request_fit(change, experiment, row, entry, model) if isinstance(model, FittedModel) else []
    key = forecast_key(experiment.name, row.number, entry.name)
    payload = {"catalog_version": row.input_version}
    request_job(change, key, "forecast", row.starts_at, entry, row.number, payload, waits_for)


def run_forecast(center: Center, job: JobRow) -> Output:
    with center.read() as tx:
        family = tx.get_one(EntryRow, job.entry_id).definition["family"]
    return run_ensemble(center, job) if family == ENSEMBLE else _run_model(center, job)


def _run_model(center: Center, job: JobRow) -> Output:
    with center.read() as tx:
        entry = tx.get_one(EntryRow, job.entry_id)
        experiment = experiment_of(center, tx, entry)
        row = tx.get_one(RoundRow, (entry.experiment_id, job.round))
        version = tx.get_one(CatalogVersionRow, (experiment.row.catalog_id, row.input_version))
        catalog = center.catalog(tx, version)
        model = ModelDefinition.model_validate(entry.definition).build()
        fit_row = fit_for(tx, experiment, row, entry, model) if isinstance(model, FittedModel) else None
        fit = center.fit(tx, fit_row) if fit_row else None
        newest = max(version.version, fit_row.catalog_version if fit_row else 0)
        ingested_at = tx.get_one(CatalogVersionRow, (experiment.row.catalog_id, newest)).ingested_at
    assert row.cutoff is not None
    window, magnitudes = experiment.definition.window(row.number), experiment.definition.magnitudes
    with collect_notices() as notices:
        for notice in fit_row.notices if fit_row else ():
            notify(notice)
        wanted = experiment.definition.catalogs_wanted
        task = Task(catalog, row.cutoff, window, experiment.region, magnitudes, fit, catalogs=wanted)
        if model is not None:
            if experiment.definition.decluster and not getattr(model, "decluster", False):
                notify("warning: the targets are mainshocks, but this model forecasts aftershocks too")
            forecast, revision, log = model.forecast(task), str(model.revision), None
        else:
            run = run_program(center.programs[entry.name], task.history, window, task.region, magnitudes)
            forecast, revision, log = run.forecast, run.digest, run.log
    packed = pack_forecast(forecast)
    provenance = {
        "revision": revision,
        "cutoff": format_time(row.cutoff),
        "catalog_version": version.version,
        "catalog_ingested_before_start": ingested_at < row.starts_at,
        **({"fit": fit_row.manifest, "fit_catalog_version": fit_row.catalog_version} if fit_row else {}),
    }

    def commit(change: Change) -> None:
        kind = label_computed(
            change, entry, revision, change.tx.get_one(RoundRow, (entry.experiment_id, row.number))
        )
        seal_forecast(change, experiment, entry, row.number, packed.digest, kind, provenance, notices)

    return Output(commit, packed.blobs, log)
