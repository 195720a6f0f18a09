"""What a running sandbox uses, read through its own /proc and its scratch space."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path


def opened(descriptor: int) -> Path:
    """A path to an open file or folder, wherever that is."""
    return Path(f"/proc/self/fd/{descriptor}")


def memory_exceeds(proc: int, most_bytes: int) -> bool:
    """For all the processes together, where an rlimit is for each alone."""
    processes = [path for path in opened(proc).iterdir() if path.name.isdigit() and path.name != "1"]
    # The first sum is quick. The second divides a shared page among its users, so forks do not count twice.
    return all(
        sum(_bytes(process, file, fields) for process in processes) > most_bytes
        for file, fields in (("status", b"VmRSS|VmSwap"), ("smaps_rollup", b"Pss|SwapPss"))
    )


def _bytes(process: Path, file: str, fields: bytes) -> int:
    with suppress(FileNotFoundError, ProcessLookupError):
        for thread in (process / "task").iterdir():  # any one tells, but the first may have ended
            with suppress(FileNotFoundError, ProcessLookupError):
                if sizes := re.findall(rb"(?m)^(?:%b):\s+(\d+)" % fields, (thread / file).read_bytes()):
                    return 1024 * sum(map(int, sizes))
    return 0


def file_count(scratch: int) -> int:
    state = os.fstatvfs(scratch)
    return state.f_files - state.f_ffree


def is_full(scratch: int) -> bool:
    return os.fstatvfs(scratch).f_bavail == 0
