"""Prometheus metrics. They are read from the database, so every API process gives the same ones."""

from collections.abc import Iterator, Mapping

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from quakecenter.api.dependencies import TheCenter
from quakecenter.center.operation.health import Health, measure_health

router = APIRouter(tags=["operation"])


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"quakecenter_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


class _Snapshot(Collector):
    def __init__(self, health: Health) -> None:
        self.health = health

    def collect(self) -> Iterator[GaugeMetricFamily]:
        health = self.health
        yield _gauge(
            "late_rounds",
            "Rounds that have started without a forecast that is due",
            "experiment",
            health.late_rounds,
        )
        yield _gauge(
            "waiting_rounds", "Rounds that wait for their catalog", "experiment", health.waiting_rounds
        )
        yield _gauge(
            "catalog_lag_seconds",
            "From the end of the coverage to now",
            "catalog",
            health.catalog_lag_seconds,
        )
        jobs = GaugeMetricFamily("quakecenter_jobs", "Jobs that are not done", labels=["kind", "state"])
        for labels, count in health.jobs.items():
            jobs.add_metric(labels, count)
        yield jobs
        failed = sum(count for (_, state), count in health.jobs.items() if state == "failed")
        for name, meaning, value in (
            ("failed_jobs", "Jobs that have failed and will not be tried again unasked", failed),
            ("retrying_jobs", "Jobs whose last attempt failed", health.retrying_jobs),
            ("oldest_job_age_seconds", "How long the oldest ready job has waited", health.oldest_job_seconds),
            (
                "planning_lag_seconds",
                "How long the oldest due round has waited for the planner",
                health.planning_lag_seconds,
            ),
            ("ledger_entries", "The length of the ledger", health.ledger_entries),
        ):
            yield GaugeMetricFamily(f"quakecenter_{name}", meaning, value)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(center: TheCenter) -> Response:
    registry = CollectorRegistry()
    registry.register(_Snapshot(measure_health(center)))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
