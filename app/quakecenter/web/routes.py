"""Put the site on an application."""

import json
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response

from quakecenter.errors import NotFoundError
from quakecenter.figures.wording import sentence
from quakecenter.web import help_page, home_page, study_page, watch_page
from quakecenter.web.assets import ASSETS, MEDIA_TYPES, compressed
from quakecenter.web.catalogs import catalog_page, region_page
from quakecenter.web.experiments import outlook_page, record_page, round_page
from quakecenter.web.experiments import standings_page as experiment_page
from quakecenter.web.models import model_page
from quakecenter.web.operation import routes as operation_page
from quakecenter.web.serving import HEADERS, Visit, takes_gzip
from quakecenter.web.site import Page

_PAGES = (
    home_page,
    experiment_page,
    record_page,
    round_page,
    outlook_page,
    model_page,
    region_page,
    catalog_page,
    operation_page,
    help_page,
    study_page,
    watch_page,
)
_TITLES = {422: "That cannot be shown"}
_FOR_PROGRAMS = ("api/", "healthz", "readyz", "metrics", "openapi.json")


def _asset(name: str, request: Request, v: str | None = None) -> Response:
    if name not in ASSETS:
        raise NotFoundError(f"there is no file named {name!r:.80}")
    headers = HEADERS | {"Cache-Control": "max-age=31536000, immutable" if v else "no-cache"}
    media_type = MEDIA_TYPES[ASSETS[name].suffix]
    if takes_gzip(request):
        return Response(compressed(name), 200, headers | {"Content-Encoding": "gzip"}, media_type)
    return Response(ASSETS[name].read_bytes(), 200, headers, media_type)


def _as_page(as_problem: Callable[..., Any]) -> Callable[[Request, Exception], Response]:
    """An error is told to a reader as a page, in the words that a program would get."""

    def handle(request: Request, error: Exception) -> Response:
        problem: Response = as_problem(request, error)
        visit = Visit(request)
        if visit.site.path.startswith(_FOR_PROGRAMS) or request.method != "GET":
            return problem
        detail, phrase = json.loads(bytes(problem.body))["detail"], HTTPStatus(problem.status_code).phrase
        page = Page(
            _TITLES.get(problem.status_code, phrase.capitalize()), sentence(detail), template="error.html"
        )
        return visit.show(page, problem.status_code)

    return handle


def install_site(app: FastAPI) -> None:
    """After the API, whose error handlers it builds on."""
    for module in _PAGES:
        app.include_router(module.router)
    app.add_api_route("/static/{name}", _asset, include_in_schema=False)
    for kind, handler in list(app.exception_handlers.items()):
        if handler.__module__.startswith("quakecenter"):
            app.add_exception_handler(kind, _as_page(handler))
