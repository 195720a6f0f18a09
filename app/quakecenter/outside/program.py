"""An operator's own program as a model, run by floatCSEP's file contract."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from quakecenter.errors import InputError
from quakecenter.formats.definitions import read_definition
from quakecenter.formats.source import MEBIBYTE, Source
from quakecenter.outside import program_files as files
from quakecenter.outside.process import Account, Limits, run_limited
from quakecenter.outside.simulated_catalogs import read_mean_counts
from quakecenter.seismology import Catalog, Forecast, MagnitudeBins, Region, Window
from quakecenter.seismology.catalog_forecast import MAX_SIMULATIONS
from quakecenter.seismology.fields import Definition, Name, Text
from quakecenter.seismology.forecast import check_dense_size

_Key = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_.-]*$", max_length=200)]


class ProgramError(InputError):
    """An outside program gave no forecast. `log` is what it printed."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


class OutsideProgram(Definition):
    name: Name = Field(description="The model's name in the center, and the start of its output's name")
    description: Text = ""
    folder: Path = Field(description="The program's files. Each run gets a fresh copy")
    command: tuple[Text, ...] = Field(
        min_length=1, description="The program and its arguments. No shell reads it"
    )
    arguments: dict[_Key, bool | int | float | Text] = Field({}, description="More keys for input/args.txt")
    environment: dict[_Key, Text] = Field({}, description="More environment variables")
    timeout_seconds: float = Field(3600, gt=0, le=7 * 86_400, description="The longest that a run may take")
    memory_mb: int = Field(4096, ge=16, le=2**24, description="The most memory that a run may use, in MiB")
    file_mb: int = Field(2048, ge=1, le=2**20, description="The largest file that a run may write, in MiB")
    user: Text | None = Field(None, description="The account to run as. The worker must be root")

    @field_validator("command", mode="before")
    @classmethod
    def _is_a_list(cls, command: object) -> object:
        if isinstance(command, str):
            raise InputError('must be a list, such as ["python", "model.py"], since no shell reads it')
        return command

    @field_validator("arguments")
    @classmethod
    def _fit_the_file(cls, arguments: dict[str, object]) -> dict[str, object]:
        for key, value in arguments.items():
            if key in ("start_date", "end_date"):
                raise InputError(f"{key} is set for each round, and cannot be given")
            if len(f"{value}.".splitlines()) > 1:
                raise InputError(f"{key} must be one line")
        if "n_sims" in arguments:
            _simulations(str(arguments["n_sims"]))
        return arguments

    def digest(self) -> str:
        """SHA-256 of the files and of the settings that shape a forecast, wherever the folder is."""
        try:
            return self._digest_of(self.folder)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None

    def _digest_of(self, folder: Path) -> str:
        return files.folder_digest(folder, self.model_dump(include={"command", "arguments", "environment"}))


@dataclass(frozen=True)
class ProgramRun:
    forecast: Forecast
    log: str  # stdout and stderr together; of a long one, the head and the tail
    digest: str  # of the copy that ran


def read_programs(path: str | Path) -> dict[str, OutsideProgram]:
    """The `[[models]]` of a TOML file, by name. Their folders are relative to the file."""
    values = read_definition(path)
    entries = values.pop("models", [])
    if values or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path}: must hold a [[models]] table for each program, and nothing else")
    programs = {}
    for number, entry in enumerate(entries, 1):
        place = f"{path}: model {number}"
        program = OutsideProgram.parse(entry, place)
        folder = Path(path).absolute().parent / program.folder
        if program.name in programs:
            raise InputError(f"{place}: the name {program.name} is given twice")
        if not folder.is_dir():
            raise InputError(f"{place}: there is no folder {folder}")
        programs[program.name] = program.model_copy(update={"folder": folder.resolve()})
    return programs


def run_program(
    program: OutsideProgram, history: Catalog, window: Window, region: Region, magnitudes: MagnitudeBins
) -> ProgramRun:
    """Run a fresh copy of the program for one window. Any failure is a ProgramError."""
    log = ""
    try:
        check_dense_size(region.cells, len(magnitudes))
        account = _account(program.user)
        with tempfile.TemporaryDirectory(prefix="quakecenter-run-", ignore_cleanup_errors=True) as temporary:
            home = Path(temporary).resolve()
            copy = home / "model"
            files.copy_folder(program.folder, copy)
            digest = program._digest_of(copy)
            simulations = _write_inputs(program, copy, history, window)
            (home / "tmp").mkdir()
            if account:
                files.give_away(home, account.uid, account.gid)
            limits = Limits(program.timeout_seconds, program.memory_mb, program.file_mb)
            outcome = run_limited(program.command, copy, _environment(program, home), limits, account)
            log = outcome.log
            if outcome.failure:
                raise InputError(outcome.failure)
            forecast = read_mean_counts(
                _output(program, copy, window), window, region, magnitudes, simulations
            )
    except (InputError, OSError) as error:
        raise ProgramError(f"the program {program.name}: {error}", log) from None
    return ProgramRun(forecast, log, digest)


def _account(user: str | None) -> Account | None:
    """Whom to become. A `user` that cannot be honoured is an error, since the operator relies on it."""
    if sys.platform == "win32":
        raise InputError("outside programs need Linux or macOS")
    import pwd

    if user is None:
        return None
    try:
        entry = pwd.getpwnam(user)
    except KeyError:
        raise InputError(f"this machine has no user {user!r:.60}") from None
    if entry.pw_uid == os.geteuid():
        return None
    if os.geteuid() != 0:
        raise InputError(f"only a worker that runs as root can run it as {user}")
    return Account(entry.pw_uid, entry.pw_gid)


def _write_inputs(program: OutsideProgram, copy: Path, history: Catalog, window: Window) -> int | None:
    """Gives the number of catalogs that the program is asked for, if its arguments say."""
    (copy / files.FORECASTS_FOLDER).mkdir()
    (copy / files.CATALOG_FILE).parent.mkdir(exist_ok=True)
    files.write_history(copy / files.CATALOG_FILE, history.between(None, window.start))
    values = {
        "start_date": window.start.replace(tzinfo=None).isoformat(),
        "end_date": window.end.replace(tzinfo=None).isoformat(),
        **{key: str(value) for key, value in sorted(program.arguments.items())},
    }
    written = files.write_arguments(copy / files.ARGUMENTS_FILE, values)
    return _simulations(written["n_sims"]) if "n_sims" in written else None


def _simulations(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,12}", text) or not 0 < int(text) <= MAX_SIMULATIONS:
        raise InputError(f"n_sims {text!r:.40} is not a whole number from 1 to {MAX_SIMULATIONS:,}")
    return int(text)


def _environment(program: OutsideProgram, home: Path) -> dict[str, str]:
    return {
        "PATH": f"{Path(sys.executable).parent}:/usr/local/bin:/usr/bin:/bin",
        "HOME": str(home),
        "TMPDIR": str(home / "tmp"),
        "LANG": "C.UTF-8",
        "TZ": "UTC",
        "PYTHONUNBUFFERED": "1",  # or the log of a program that is killed would lack its last lines
        **program.environment,
    }


def _output(program: OutsideProgram, copy: Path, window: Window) -> Source:
    ending = f"_{window.start.date()}_{window.end.date()}.csv"
    folder = copy / files.FORECASTS_FOLDER
    written = sorted(folder.glob("*"))
    path = folder / f"{program.name}{ending}"
    # The program may know itself by another name than the center does.
    if path not in written and len(dated := [p for p in written if p.name.endswith(ending)]) == 1:
        path = dated[0]
    name = ascii(f"{files.FORECASTS_FOLDER}/{path.name}")[1:-1]
    if path not in written:
        others = ", ".join(f"{other.name!r:.80}" for other in written[:3])
        raise InputError(f"wrote no {name}" + (f", only {others}" if others else ""))
    # The worker may be able to read files that the program cannot.
    if os.path.realpath(path) != str(path) or not path.is_file():
        raise InputError(f"{name} is a link, or not a regular file")
    return Source(path, name, program.file_mb * MEBIBYTE)
