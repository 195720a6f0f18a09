"""The command line that makes a sandbox: no network, and no file, variable or process of the worker's."""

from __future__ import annotations

import os
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from quakecenter.errors import InputError
from quakecenter.outside.programs.file_view import FileView

SCRATCH = "/tmp"  # the only place that can be written
ORIGINAL = "/run/program"
_NOBODY = 65534
_DEVICES = ("null", "zero", "full", "random", "urandom")
_DEVICE_LINKS = {
    "fd": "/proc/self/fd",
    "stdin": "fd/0",
    "stdout": "fd/1",
    "stderr": "fd/2",
    "shm": SCRATCH,  # so that one limit holds for both
}


class NoSandboxError(InputError):
    def __init__(self, cause: str) -> None:
        super().__init__(
            f"outside programs run only in a sandbox, and none can be made here: {cause}. Install bubblewrap 0.8 "
            "or later on Linux (apt install bubblewrap), and allow user namespaces; see docs/center/outside-models.md"
        )


@dataclass(frozen=True)
class Account:
    name: str
    uid: int
    gid: int


def find_account(user: str | None) -> Account:
    """Whom a program runs as. Never root, which has no limit on processes, and may change the kernel's settings."""
    if sys.platform != "linux":
        raise NoSandboxError("this system is not Linux")
    import pwd

    account = Account("model", os.geteuid(), os.getegid())
    if user is not None:
        try:
            entry = pwd.getpwnam(user)
        except KeyError:
            raise InputError(f"this machine has no user {user!r:.60}") from None
        if os.geteuid() not in (0, entry.pw_uid):
            raise InputError(f"only a worker that runs as root can run it as {user}")
        account = Account(user, entry.pw_uid, account.gid if os.geteuid() else entry.pw_gid)
    return account if account.uid else Account("nobody", _NOBODY, _NOBODY)


def prepare_sandbox(folder: Path, view: FileView, account: Account, scratch_bytes: int) -> list[str]:
    """What to put before a command, which will be the sandbox's first process and see `folder` as ORIGINAL.

    The parent of `folder` is the caller's own, and gets the sandbox's few files of /etc.
    """
    bwrap, shown, etc = _installed("bwrap"), view.options(), folder.with_name("etc")
    _write_etc(etc, account)
    options = [
        *("--unshare-all", "--unshare-user", "--disable-userns", "--hostname", "sandbox"),
        *("--as-pid-1", "--die-with-parent", "--new-session", "--chdir", "/"),
        *("--size", str(scratch_bytes), "--tmpfs", SCRATCH, *shown, "--proc", "/proc"),
        *("--ro-bind", str(folder), ORIGINAL),
    ]
    for file in etc.iterdir():
        options += ["--ro-bind", str(file), f"/etc/{file.name}"]
    for name in _DEVICES:
        options += ["--dev-bind", f"/dev/{name}", f"/dev/{name}"]
    for name, target in _DEVICE_LINKS.items():
        options += ["--symlink", target, f"/dev/{name}"]
    command = [bwrap, *options, "--remount-ro", "/", "--"]
    if account.uid == os.geteuid():
        return command

    # The account may have no way to the shown paths, as to an interpreter under /root. So root first lays
    # them out in a file system of their own, and the account makes the sandbox from there.
    setpriv = _installed("setpriv")
    outer = [bwrap, "--die-with-parent", "--dir", "/tmp", *shown, "--bind", "/proc", "/proc", "--dev", "/dev"]
    for path in (folder, etc):
        for entry in (path, *path.rglob("*")):
            os.chown(entry, account.uid, account.gid)
    for path in (folder, etc, Path(bwrap), Path(setpriv)):
        if not view.shows(path):
            outer += ["--dir", str(path.parent), "--ro-bind", str(path), str(path)]
    outer += ["--cap-drop", "ALL", "--cap-add", "CAP_SETUID", "--cap-add", "CAP_SETGID", "--"]
    identity = [f"--reuid={account.uid}", f"--regid={account.gid}", "--clear-groups", "--inh-caps=-all"]
    return [*outer, setpriv, *identity, *command]


def _installed(name: str) -> str:
    if (found := shutil.which(name)) is None:
        raise NoSandboxError(f"{name} is not on the PATH")
    return os.path.realpath(found)


def _write_etc(etc: Path, account: Account) -> None:
    """Many runtimes stop if their user or their host has no name."""
    etc.mkdir()
    (etc / "passwd").write_text(f"{account.name}:x:{account.uid}:{account.gid}::{SCRATCH}:/bin/sh\n")
    (etc / "group").write_text(f"{account.name}:x:{account.gid}:\n")
    (etc / "hosts").write_text("127.0.0.1 localhost sandbox\n")
