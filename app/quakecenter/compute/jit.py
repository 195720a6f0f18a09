"""Compile kernels with numba, and keep the machine code between runs.

numba checks only the file that defines a function, so it misses a change to a helper elsewhere. The cache
therefore lives in a folder named by a hash of every file that holds a kernel. Pass a constant from any other
file as an argument. Nothing in it depends on where the package lies, so all copies of one release share it.
"""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import InTreeCacheLocator
from platformdirs import user_cache_path

F = TypeVar("F", bound=Callable[..., Any])


def source_digest(package: Path) -> str:
    """A hash of `compute/` and of every module that imports this one."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if path.parent.name == "compute" or b"compute.jit import" in source:
            digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if this user can write no such folder."""
    base = os.environ.get("QUAKECENTER_CACHE_DIR") or user_cache_path("quakecenter")
    folder = Path(base) / f"kernels-{source_digest(Path(__file__).parents[1])}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _ByModule(InTreeCacheLocator):  # type: ignore[misc]
    """Files a kernel under its module's name, where numba would take the path of its source."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self._folder = f"{cache_folder()}/{function.__module__}"

    def get_cache_path(self) -> str:
        return self._folder


def _compile(function: F, **options: Any) -> F:
    # numba reads the setting as it decorates. Putting it back leaves the user's own numba code alone.
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_ByModule.__name__}"
    try:
        decorate = numba.njit(nogil=True, cache=cache_folder() is not None, error_model="numpy", **options)
        return cast(F, decorate(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous


def kernel(function: F) -> F:
    """A serial function that releases the GIL, in strict IEEE arithmetic."""
    return _compile(function)


def vector_kernel(function: F) -> F:
    """A kernel whose sums may be reordered into vector lanes. The order is fixed once it is compiled."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def inlined(function: F) -> F:
    """A helper that is copied into a kernel's loop, and keeps the order of its own arithmetic there."""
    return _compile(function, fastmath={"contract"}, forceinline=True)
