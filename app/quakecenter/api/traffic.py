"""Keep room for uploads and probes, however many read: a limit for each address, and a queue for reads."""

from __future__ import annotations

import asyncio
import itertools
import re
import time
from contextlib import AsyncExitStack

from cachetools import TTLCache
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quakecenter.api.problems import problem
from quakecenter.center.settings import Settings

READS_AT_ONCE = 6
_READS = ("GET", "HEAD", "OPTIONS")
_PROBES = ("/healthz", "/readyz")
_NEVER_WAIT = (*_PROBES, "/metrics")
# An archive or a forecast may take seconds to prepare, so these wait apart, and no page waits behind them.
_FILES = re.compile(r"/api/v1/experiments/[^/]+/(archive|(rounds/[^/]+/)?forecasts/[^/]+)")
_FILES_AT_ONCE = 2


def own_path(scope: Scope) -> str:
    """Without the prefix that a proxy serves the center under."""
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


class LimitRate:
    """Reads and writes are counted apart, so that a busy reader cannot cost an upload its deadline."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app = app
        self._limits = {"reads": settings.reads_per_minute, "writes": settings.writes_per_minute}
        self._minutes: TTLCache[tuple[str, str], tuple[itertools.count[int], float]] = TTLCache(100_000, 60)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if scope["type"] == "http" and own_path(scope) not in _PROBES:
            address, now = (scope.get("client") or [""])[0], time.monotonic()
            kind = "reads" if scope["method"] in _READS else "writes"
            counter, end = self._minutes.setdefault((address, kind), (itertools.count(1), now + 60))
            if next(counter) > self._limits[kind]:
                wait = {"Retry-After": str(int(end - now) + 1)}
                answer = problem(429, f"over the limit of {self._limits[kind]:,} {kind} a minute", wait)
        await answer(scope, receive, send)


class QueueReads:
    """Python runs one thread at a time, so more reads at once would finish no sooner.

    They would take every thread and every connection from an upload that has a deadline, and starve the event
    loop that answers the probes.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._places = asyncio.Semaphore(READS_AT_ONCE)
        self._file_places = asyncio.Semaphore(_FILES_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with AsyncExitStack() as place:
            if scope.get("method") in _READS and (path := own_path(scope)) not in _NEVER_WAIT:
                await place.enter_async_context(self._file_places if _FILES.fullmatch(path) else self._places)

            async def leave_and_send(message: Message) -> None:
                await place.aclose()  # so that a slow download keeps nobody waiting
                await send(message)

            await self.app(scope, receive, leave_and_send)
