"""The first process of a sandbox. It is run from its text, with no other module of ours.

When it ends, the kernel kills every other process of the sandbox. It ends when the command does, and when
its stdin, a socket to the worker, closes.
"""

import ctypes
import json
import os
import resource
import select
import shutil
import socket
import subprocess
import sys

_PR_SET_DUMPABLE = 4


def main() -> None:
    # The command has the same user, and must not be able to take this process over.
    if ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, ctypes.c_ulong(0)):
        sys.exit("cannot protect the sandbox's first process")
    orders = json.loads(sys.stdin.buffer.readline())
    worker = socket.socket(fileno=0)
    socket.send_fds(worker, [b"."], [os.open(folder, os.O_RDONLY) for folder in orders["watched"]])
    shutil.copytree(orders["original"], orders["folder"])

    def set_limits() -> None:
        for name, wanted in orders["limits"].items():
            kind = getattr(resource, name)
            hard = resource.getrlimit(kind)[1]
            limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(kind, (limit, limit))

    try:
        child = subprocess.Popen(
            orders["command"],
            cwd=orders["folder"],
            env=orders["environment"],
            stdin=subprocess.DEVNULL,
            preexec_fn=set_limits,
        )
    except (OSError, subprocess.SubprocessError) as error:
        print(f"cannot start {orders['command'][0]}: {error}", flush=True)
        os._exit(127)
    while True:
        pid, status = os.waitpid(-1, os.WNOHANG)  # orphans come here too
        if pid == child.pid:
            code = os.waitstatus_to_exitcode(status)
            os._exit(code if code >= 0 else 128 - code)  # as a shell reports a signal
        if select.select([worker], [], [], 0 if pid else 0.02)[0]:
            os._exit(1)


if __name__ == "__main__":
    main()
