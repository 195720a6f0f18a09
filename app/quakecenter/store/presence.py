"""Tell at once that a worker on this machine has died, without waiting for its lease to end.

While it holds jobs, a worker keeps a lock on an empty file, and the system frees that lock however the process
ends. A process id would not do: ids are reused, outlive their process until it is reaped, and mean nothing
across containers. The locks are SQLite's, which work on every system and between threads.
"""

from __future__ import annotations

import hashlib
import os
import secrets
import socket
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path


def new_name() -> str:
    return f"{secrets.token_hex(6)}@{socket.gethostname()}:{os.getpid()}"


@contextmanager
def present(worker: str) -> Iterator[None]:
    """An interrupt leaves the file behind, as a kill does, since the worker's jobs may still be in its name."""
    try:
        with closing(sqlite3.connect(_file(worker))) as lock:
            lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            yield
    except Exception:
        forget(worker)
        raise
    forget(worker)


def is_dead(worker: str) -> bool:
    """False too for a worker that has no file here, such as another machine's."""
    try:
        with closing(sqlite3.connect(f"{_file(worker).as_uri()}?mode=ro", timeout=0, uri=True)) as probe:
            probe.execute("PRAGMA schema_version")
    except sqlite3.OperationalError:
        return False
    return True


def forget(worker: str) -> None:
    with suppress(FileNotFoundError, PermissionError):  # it may be another user's
        _file(worker).unlink()


def _file(worker: str) -> Path:
    return Path(tempfile.gettempdir(), f"quakecenter-{hashlib.sha256(worker.encode()).hexdigest()[:32]}.lock")
