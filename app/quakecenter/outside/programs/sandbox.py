"""Run a command in a sandbox, under limits that hold for all its processes, and keep what it prints and writes."""

from __future__ import annotations

import json
import os
import re
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from quakecenter.formats.source import MEBIBYTE
from quakecenter.outside.programs import usage
from quakecenter.outside.programs.bubblewrap import (
    ORIGINAL,
    SCRATCH,
    Account,
    NoSandboxError,
    prepare_sandbox,
)
from quakecenter.outside.programs.file_view import FileView

LOG_BYTES = 64 * 1024
MAX_SCRATCH_FILES = 200_000
WORK_FOLDER = "model"  # in the scratch space
_LOOK_SECONDS = 0.05
_START_SECONDS = 60
_OUT_OF_MEMORY = r"(?i)MemoryError|bad_alloc|out of memory|cannot allocate|memory exhausted"
_OUT_OF_PROCESSES = r"(?i)Resource temporarily unavailable|can(no|')t (fork|start new thread)"


@dataclass(frozen=True)
class Limits:
    seconds: float
    memory_mb: int
    file_mb: int
    disk_mb: int
    processes: int


@dataclass(frozen=True)
class Outcome:
    log: str
    failure: str | None  # what follows the program's name in a message
    scratch: int  # the open scratch space. A link in it leads to the worker's files, so follow none


class _Log:
    """The head and the tail of any amount of output."""

    def __init__(self) -> None:
        self._kept, self._dropped = bytearray(), 0

    def add(self, data: bytes) -> None:
        self._kept += data
        if (excess := len(self._kept) - LOG_BYTES) > 0:
            del self._kept[LOG_BYTES // 2 : LOG_BYTES // 2 + excess]
            self._dropped += excess

    def text(self) -> str:
        gap = f"\n[{self._dropped:,} bytes left out]\n".encode() if self._dropped else b""
        text = (self._kept[: LOG_BYTES // 2] + gap + self._kept[LOG_BYTES // 2 :]).decode(errors="replace")
        # A database refuses NUL, and a terminal obeys escapes.
        return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffd]", "?", text)


@contextmanager
def run_sandboxed(
    command: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    limits: Limits,
    view: FileView,
    account: Account,
) -> Iterator[Outcome]:
    """Run in a copy of `folder`. Within the block every process has ended, and the files are still there."""
    orders = {
        "command": list(command),
        "environment": dict(environment),
        "original": ORIGINAL,
        "folder": f"{SCRATCH}/{WORK_FOLDER}",
        "watched": [SCRATCH, "/proc"],
        # RLIMIT_AS would also count the address space that Java, Go and BLAS reserve and never use.
        "limits": {
            "RLIMIT_DATA": limits.memory_mb * MEBIBYTE,
            "RLIMIT_FSIZE": limits.file_mb * MEBIBYTE,
            "RLIMIT_NPROC": limits.processes + 1,  # with the launcher
            "RLIMIT_CORE": 0,
        },
    }
    page = os.sysconf("SC_PAGE_SIZE")
    copied = sum(-(-path.stat().st_size // page) * page for path in folder.rglob("*") if path.is_file())
    sandbox = prepare_sandbox(folder, view, account, copied + limits.disk_mb * MEBIBYTE)
    launcher = [
        sys.executable,
        "-I",
        "-S",
        "-X",
        "utf8",
        "-c",
        Path(__file__).with_name("launcher.py").read_text(),
    ]
    log = _Log()
    with ExitStack() as stack:
        line, far_end = map(stack.enter_context, socket.socketpair())
        with subprocess.Popen(
            [*sandbox, *launcher],
            # Some builds of Python need this one to start. The command does not inherit it.
            env={name: value for name, value in os.environ.items() if name == "LD_LIBRARY_PATH"},
            stdin=far_end.fileno(),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as process:
            assert process.stdout is not None
            far_end.close()
            output = process.stdout.fileno()
            os.fchmod(output, 0o622)  # or another account could not open /dev/stdout
            try:
                watched = _start(process, line, orders)
                for descriptor in watched:
                    stack.callback(os.close, descriptor)
                scratch, proc = watched
                failure = _watch(process, output, log, limits, scratch, proc)
            finally:
                line.shutdown(socket.SHUT_RDWR)  # the launcher ends, and so does all else
            while data := os.read(output, MEBIBYTE):
                log.add(data)
        text = log.text()
        yield Outcome(text, failure or _failure(process.returncode, text, limits, scratch), scratch)


def _start(process: subprocess.Popen[bytes], line: socket.socket, orders: Mapping[str, object]) -> list[int]:
    """The launcher answers with the folders to watch. If it does not, the command has not been run."""
    with suppress(ConnectionError, TimeoutError):
        line.settimeout(_START_SECONDS)
        line.sendall(json.dumps(orders).encode() + b"\n")
        if watched := socket.recv_fds(line, 1, 2)[1]:
            return watched
    line.shutdown(socket.SHUT_RDWR)
    process.kill()
    said = process.communicate()[0].decode(errors="replace").strip().rpartition("\n")[2][-300:]
    raise NoSandboxError(said or "bwrap did not start it")


def _watch(
    process: subprocess.Popen[bytes], output: int, log: _Log, limits: Limits, scratch: int, proc: int
) -> str | None:
    """Gather output until the process ends, or say which limit it has passed."""
    started = looked = time.monotonic()
    with selectors.DefaultSelector() as selector:
        selector.register(output, selectors.EVENT_READ)
        while process.poll() is None:
            if selector.select(_LOOK_SECONDS):
                log.add(os.read(output, MEBIBYTE))
            now = time.monotonic()
            if now - started > limits.seconds:
                return f"was stopped at its time limit of {limits.seconds:g} s"
            if now - looked > _LOOK_SECONDS:
                if usage.memory_exceeds(proc, limits.memory_mb * MEBIBYTE):
                    return f"was stopped at its memory limit of {limits.memory_mb:,} MiB"
                if usage.file_count(scratch) > MAX_SCRATCH_FILES:
                    return f"was stopped at the limit of {MAX_SCRATCH_FILES:,} files"
                looked = time.monotonic()
    return None


def _failure(code: int, log: str, limits: Limits, scratch: int) -> str | None:
    last_line = log.strip().rpartition("\n")[2][-200:]
    # Whatever the code: a program that ignores a failed write leaves a forecast that is cut short.
    if usage.is_full(scratch) or (code and "No space left on device" in last_line):
        return f"filled its disk_mb of {limits.disk_mb:,} MiB"
    if code == 0:
        return None
    number = -code if code < 0 else code - 128
    if number == signal.SIGXFSZ or "File too large" in last_line:
        return f"wrote a file over its limit of {limits.file_mb:,} MiB"
    if re.search(_OUT_OF_MEMORY, log[-1000:]):
        return f"ran out of memory, with a limit of {limits.memory_mb:,} MiB"
    if re.search(_OUT_OF_PROCESSES, last_line):
        return f"could not start a process or a thread, with max_processes at {limits.processes:,}"
    if code == 127 and log.startswith("cannot start"):
        return f"failed: {last_line}"
    if number in list(signal.Signals):
        return f"was ended by the signal {signal.Signals(number).name}"
    return f"failed with exit code {code}"
