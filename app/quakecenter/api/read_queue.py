"""Let a few reads work at once, and the others wait their turn.

Python runs one thread at a time, so more would finish no sooner. They would take every thread and every
connection from an upload that has a deadline, and starve the event loop that answers the probes.
"""

from __future__ import annotations

import asyncio
import re

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from quakecenter.api.rate_limit import PROBES, READS, own_path

READS_AT_ONCE = 6
_NEVER_WAIT = (*PROBES, "/metrics")
# An archive or a forecast may take seconds to prepare, so these wait apart, and no page waits behind them.
_FILES = re.compile(r"/api/v1/experiments/[^/]+/(archive|(rounds/[^/]+/)?forecasts/[^/]+)")
_FILES_AT_ONCE = 2


class QueueReads:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._places = asyncio.Semaphore(READS_AT_ONCE)
        self._file_places = asyncio.Semaphore(_FILES_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] not in READS or own_path(scope) in _NEVER_WAIT:
            await self.app(scope, receive, send)
            return
        places = self._file_places if _FILES.fullmatch(own_path(scope)) else self._places
        await places.acquire()
        working = True

        def leave() -> None:
            nonlocal working
            if working:
                working = False
                places.release()

        async def answer(message: Message) -> None:
            leave()  # so that a slow download keeps nobody waiting
            await send(message)

        try:
            await self.app(scope, receive, answer)
        finally:
            leave()
