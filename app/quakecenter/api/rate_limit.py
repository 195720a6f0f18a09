"""A bound on the requests of each address in each minute."""

from __future__ import annotations

import time
from collections import Counter

from starlette.types import ASGIApp, Receive, Scope, Send

from quakecenter.api.problems import problem
from quakecenter.center.settings import Settings

PROBES = ("/healthz", "/readyz")
READS = ("GET", "HEAD", "OPTIONS")


def own_path(scope: Scope) -> str:
    """Without the prefix that a proxy serves the center under."""
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


class LimitRate:
    """Reads and writes are counted apart, so that a busy reader cannot cost an upload its deadline."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app = app
        self._limits = {"reads": settings.reads_per_minute, "writes": settings.writes_per_minute}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._until = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and own_path(scope) not in PROBES:
            now = time.monotonic()
            if now >= self._until:
                self._counts, self._until = Counter(), now + 60
            kind = "reads" if scope["method"] in READS else "writes"
            key = ((scope.get("client") or [""])[0], kind)
            self._counts[key] += 1
            if self._counts[key] > self._limits[kind]:
                wait = {"Retry-After": str(int(self._until - now) + 1)}
                refusal = problem(429, f"over the limit of {self._limits[kind]:,} {kind} a minute", wait)
                await refusal(scope, receive, send)
                return
        await self.app(scope, receive, send)
