"""Pages over HTTP."""

from __future__ import annotations

import gzip
import re
from collections.abc import Callable, Coroutine
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from quakecenter.web.site import Page, Site

# plotly styles its plots inline, and draws heatmaps and downloads through data and blob URLs.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'"
)
HEADERS = {
    "Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Vary": "Accept-Encoding",
}
# What mail, adverts and social sites add to a link.
_TRACKING = re.compile(
    r"(utm|mc|mtm|pk|mkt|hsa)_\w+|_\w*|\w*clid|[gw]braid|gad_\w+|igsh(id)?|srsltid|trk|ref(_\w+)?|source|si"
)


def takes_gzip(request: Request) -> bool:
    return "gzip" in request.headers.get("accept-encoding", "")


class _PageRoute(APIRoute):
    """Takes a form's blank fields, and a link's tracking parameters, as not given."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_page(request: Request) -> Response:
            pairs = request.query_params.multi_items()
            given = [(key, value) for key, value in pairs if value.strip() and not _TRACKING.fullmatch(key)]
            return await handle(
                Request({**request.scope, "query_string": urlencode(given).encode()}, request.receive)
            )

        return handle_page


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)


class Visit:
    """One request for a page."""

    def __init__(self, request: Request) -> None:
        path = request.scope["path"].removeprefix(request.scope.get("root_path", "")).removeprefix("/")
        self.site = Site(request.app.state.center, path, str(request.base_url).rstrip("/"))
        self._gzip = takes_gzip(request)

    def show(self, page: Page, status: int = 200) -> Response:
        body, headers = self.site.render(page), HEADERS | {"Cache-Control": "no-cache"}
        if self._gzip:
            body, headers = gzip.compress(body, 4), headers | {"Content-Encoding": "gzip"}
        return Response(body, status, headers, "text/html")


TheVisit = Annotated[Visit, Depends()]
