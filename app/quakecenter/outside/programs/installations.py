"""Where the software that a command needs lies on this machine. Nothing is run to find out."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

# Never a whole prefix: a virtual environment may also be a project's folder, and /usr/src a center's.
_PARTS = (
    *("bin", "sbin", "lib", "lib32", "lib64", "libexec", "include", "share"),
    *("pyvenv.cfg", "*-linux-gnu", "conf/security"),  # of Python, of conda's compilers and of Java
)
_IN_ETC = (
    *("ld.so.cache", "alternatives", "fonts", "matplotlibrc"),
    *("R", "java*", "julia", "octave*", "openmpi", "perl", "python3*"),
)
_LIBRARY_VARIABLES = (
    *("LD_LIBRARY_PATH", "PYTHONPATH", "CLASSPATH", "JULIA_DEPOT_PATH", "NODE_PATH", "PERL5LIB"),
    *("R_LIBS", "R_LIBS_SITE", "R_LIBS_USER"),
)


def system_software() -> Iterator[Path]:
    """The system's programs and libraries, and the worker's interpreter with its own."""
    for prefix in ("/", "/usr", "/usr/local", sys.base_prefix, sys.prefix):
        yield from _installation(Path(prefix))
    yield from _executable(Path(sys.executable), set())
    yield from (path for pattern in _IN_ETC for path in Path("/etc").glob(pattern))


def software_of(command: str, environment: Mapping[str, str], folder: Path) -> Iterator[Path]:
    """The installation that `command` belongs to, and those that the search paths of `environment` name."""
    for name in _LIBRARY_VARIABLES:
        yield from _absolute(environment.get(name, "").replace("/*", "").split(":"))
    programs = _absolute(environment["PATH"].split(":"))
    for path in programs:
        yield from (path, *_beside(path))
    if command.startswith("/"):
        yield from _executable(Path(command), set())
    elif "/" in command:
        yield from _interpreter(folder / command, set())
    elif found := shutil.which(command, path=":".join(map(str, programs))):
        yield from _executable(Path(found), set())


def _absolute(texts: list[str]) -> list[Path]:
    return [Path(text) for text in texts if text.startswith("/")]


def _executable(path: Path, seen: set[Path]) -> Iterator[Path]:
    if path in seen or not path.is_file():
        return
    seen.add(path)
    yield from (path, *_beside(path.parent))
    if path.is_symlink():
        yield from _executable(path.parent / path.readlink(), seen)
    else:
        yield from _interpreter(path, seen)


def _interpreter(script: Path, seen: set[Path]) -> Iterator[Path]:
    """That of a `#!` line. The model's author wrote the line, so it opens only an installation's program."""
    if script.is_file():
        with script.open("rb") as file:
            named = re.match(rb"#![ \t]*(/[^\s\0]*/bin/[^\s\0/]+)\s", file.read(256))
        if named and os.access(named[1], os.X_OK):
            yield from _executable(Path(os.fsdecode(named[1])), seen)


def _beside(programs: Path) -> Iterator[Path]:
    """The installation that a `bin` folder is part of. What lies beside a person's own `bin` is theirs."""
    prefix = programs.parent
    if (settings := prefix / "pyvenv.cfg").is_file():
        yield from _installation(prefix)
        for base in re.findall(r"(?m)^home *= *(/.*?)\s*$", settings.read_text(errors="replace")):
            yield from _installation(Path(base).parent)
    elif programs.name == "bin" and prefix.name != ".local" and prefix != Path.home():
        yield from _installation(prefix)


def _installation(prefix: Path) -> Iterator[Path]:
    yield from (path for pattern in _PARTS for path in prefix.glob(pattern))
    for packages in prefix.glob("lib/python3*/*-packages"):
        yield from (packages, *_editable(packages))


def _editable(packages: Path) -> Iterator[Path]:
    """The code of editable installs, without the rest of their checkouts."""
    for listing in packages.glob("*.pth"):
        for folder in _absolute(listing.read_text(errors="replace").splitlines()):
            yield from (marker.parent for marker in folder.glob("*/__init__.py"))
            yield from (*folder.glob("*.py"), *folder.glob("*.so"), *folder.glob("*.*-info"))
    for finder in packages.glob("__editable___*_finder.py"):  # setuptools names each package and module
        for mapping in re.findall(r"(?m)^MAPPING\b.*", finder.read_text(errors="replace")):
            for place in re.findall(r"'(/[^']+)'", mapping):
                yield from (Path(place), Path(f"{place}.py"))
