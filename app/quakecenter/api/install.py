"""Put the API on an application."""

from typing import Any

from fastapi import FastAPI

from quakecenter.api.bodies import LimitBodies
from quakecenter.api.problems import MEDIA_TYPE, Problem, install_problem_handlers
from quakecenter.api.routes import (
    catalogs,
    experiments,
    forecasts,
    metrics,
    models,
    operation,
    proof,
    regions,
    rounds,
    studies,
    tokens,
    watches,
)
from quakecenter.api.traffic import LimitRate, QueueReads
from quakecenter.center.settings import Settings

_PROBLEM = {
    "description": "An RFC 9457 problem",
    "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
}
_ERRORS: dict[int | str, dict[str, Any]] = {"4XX": _PROBLEM, "5XX": _PROBLEM}


def install_api(app: FastAPI, settings: Settings) -> None:
    install_problem_handlers(app)
    app.add_middleware(LimitBodies)
    app.add_middleware(QueueReads)
    app.add_middleware(LimitRate, settings)
    for module in (
        regions,
        catalogs,
        models,
        experiments,
        rounds,
        forecasts,
        studies,
        proof,
        tokens,
        watches,
        operation,
    ):
        app.include_router(module.router, prefix="/api/v1", responses=_ERRORS)
    for router in (operation.probes, metrics.router):
        app.include_router(router, responses=_ERRORS)
