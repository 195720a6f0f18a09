"""Trial programs look for files, processes and a listener that the test itself has set up."""

import os
import socket
import subprocess
import sys
import uuid
import venv
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

import pytest

from quakecenter.center.core import Center
from quakecenter.center.settings import Settings
from quakecenter.center.work.runner import Runner
from quakecenter.errors import InputError
from quakecenter.outside.programs.program import ProgramError
from tests.outside.programs.trials import FINISH, OUTPUT, run, trial
from tests.support.services import wait_until
from tests.support.shared import CHECKOUT

MODELS = '[[models]]\nname = "mine"\nfolder = "{}"\ncommand = ["{}", "model.py"]\n'


@pytest.fixture
def program(tmp_path, needs_sandbox):
    return partial(trial, tmp_path)


def written(path, text="private"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def seeing(*paths):
    """Code that prints the names of those that are there."""
    return f"print(*[os.path.basename(p) for p in {list(map(str, paths))} if os.path.exists(p)])" + FINISH


def center_with(models, database):
    return closing(Center(Settings(database_url=f"sqlite:///{database}", outside_models=models)))


def is_running(mark):
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark.encode() in (process / "cmdline").read_bytes():
                return True
    return False


def detached(mark):
    return f"subprocess.Popen(['sh', '-c', 'sleep 60; : {mark}'], start_new_session=True)\n"


def test_program_cannot_reach_a_port_of_the_worker(program):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        code = f"import socket; socket.create_connection({listener.getsockname()}, 5)"
        with pytest.raises(ProgramError) as caught:
            run(program(code + FINISH))
    assert "ConnectionRefusedError" in caught.value.log


def test_program_sees_only_its_own_processes_and_is_not_root(program):
    code = "print(sorted(filter(str.isdigit, os.listdir('/proc'))), os.getuid() > 0, os.access('/proc/1/mem', os.R_OK))"
    assert run(program(code + FINISH)).log == "['1', '2'] True False\n"


def test_program_reads_what_is_listed_and_writes_only_its_scratch_space(program, tmp_path):
    listed, other = written(tmp_path / "data/faults"), written(tmp_path / "unpublished")
    listed.chmod(0o666)
    places = [str(listed), "/", "/dev", "/etc", sys.prefix + "/bin", "/tmp", "/dev/shm", "."]
    code = f"print(*[p for p in {places} if os.access(p, os.W_OK)])\n" + seeing(listed, other)
    assert run(program(code, readable=[listed.parent])).log == "/tmp /dev/shm .\nfaults\n"


def test_another_interpreter_has_its_libraries_but_not_the_center_around_and_inside_it(program, tmp_path):
    prefix, checkout = tmp_path / "center", tmp_path / "checkout"
    venv.create(prefix, symlinks=True)
    (tmp_path / "link").symlink_to(prefix)
    packages = next(prefix.glob("lib/*/site-packages"))
    written(packages / "plain.py", "")
    written(packages / "editable.pth", str(checkout))
    written(checkout / "edited/__init__.py", "")
    written(tmp_path / "loose.py", "")
    written(packages / "__editable___a_finder.py", f"MAPPING = {{'loose': '{tmp_path}/loose'}}")
    inside = [prefix / "lib/center.db", prefix / "lib/center.db-wal", packages / ".env"]
    private = map(written, [*inside, prefix / ".env", prefix / "center.dump", checkout / "future.csv"])
    program("import plain, edited\n" + seeing(tmp_path / "loose.py", *private))
    models = written(tmp_path / "models.toml", MODELS.format("mine", tmp_path / "link/bin/python"))
    with center_with(models, inside[0]) as center:
        assert run(center.programs["mine"]).log == "loose.py\n"


def test_workers_folder_is_hidden_inside_a_library_folder(program, tmp_path, monkeypatch):
    library, dump = written(tmp_path / "lib/helper.py", ""), written(tmp_path / "lib/center/center.dump")
    monkeypatch.chdir(dump.parent)
    mine = program("import helper\n" + seeing(library, dump), environment={"PYTHONPATH": str(library.parent)})
    assert run(mine).log == "helper.py\n"


def test_usual_tools_work(program):
    code = (
        "import getpass, multiprocessing, socket, numpy, quakecenter\n"
        "getpass.getuser(); socket.gethostbyname('localhost')\n"
        "with multiprocessing.get_context('fork').Pool(2) as pool: print(pool.map(abs, [-1]))\n"
        "subprocess.run('echo a | awk 1 > /dev/stderr', shell=True)"
    )
    assert run(program(code + FINISH)).log == "[1]\na\n"


@pytest.mark.parametrize("link", [OUTPUT, "forecasts"])
def test_worker_follows_no_link_that_the_program_leaves(program, tmp_path, link):
    written(tmp_path / OUTPUT, ",,,,,0,\n")
    with pytest.raises(ProgramError, match=f"{link} is a link"):
        run(program(f"{link == OUTPUT} or os.rmdir('forecasts'); os.symlink('{tmp_path / link}', '{link}')"))


def test_link_in_the_folder_brings_in_only_what_is_readable(program, tmp_path):
    mine, target = program("print(open('data').read())" + FINISH), written(tmp_path / "data", "shared")
    (mine.folder / "data").symlink_to(target)
    with pytest.raises(ProgramError, match="data is a link out of its folder"):
        run(mine)
    allowed = run(mine.model_copy(update={"readable": (target,)}))
    assert (allowed.log, allowed.revision) == ("shared\n", mine.digest())


def test_folder_that_holds_the_database_is_refused_at_the_start(needs_sandbox, tmp_path):
    models = written(tmp_path / "models.toml", MODELS.format(".", "python"))
    with (
        center_with(models, written(tmp_path / "center.db")) as center,
        pytest.raises(InputError, match=r"holds the center's own center\.db"),
    ):
        Runner(center)


def test_children_in_their_own_session_end_with_the_program_and_at_its_time_limit(program):
    mark = uuid.uuid4().hex
    run(program(detached(mark) + FINISH))
    assert not is_running(mark)
    with pytest.raises(ProgramError, match="time limit"):
        run(program(detached(mark) + "time.sleep(60)", timeout_seconds=0.7))
    assert not is_running(mark)


def test_program_ends_when_its_worker_is_killed(program, tmp_path):
    mark = uuid.uuid4().hex
    mine = program(detached(mark) + "time.sleep(60)")
    script = "import sys; from tests.outside.programs.trials import *; "
    script += "run(OutsideProgram.model_validate_json(sys.argv[1]))"
    command = [sys.executable, "-c", script, mine.model_dump_json()]
    with subprocess.Popen(command, cwd=CHECKOUT, env=os.environ | {"TMPDIR": str(tmp_path)}) as worker:
        try:
            wait_until(lambda: is_running(mark), "the program's child", 60)
        finally:
            worker.kill()
    wait_until(lambda: not is_running(mark), "its end", 30)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
@pytest.mark.parametrize(("user", "name"), [("daemon", "daemon"), ("root", "nobody")])
def test_root_runs_the_program_as_the_given_user_but_never_as_root(program, user, name):
    command = ["sh", "-c", f"id -un; id -G; echo ,,,,,0, > {OUTPUT}"]
    found, groups = run(program("", command=command, user=user)).log.splitlines()
    assert found == name
    assert "0" not in groups.split()


@pytest.mark.parametrize(
    ("lack", "cause"),
    [("bwrap", "bwrap is not on the PATH"), ("namespaces", "No permissions"), ("Linux", "not Linux")],
)
def test_without_a_sandbox_nothing_runs_and_the_error_says_what_to_install(
    program, tmp_path, monkeypatch, lack, cause
):
    mine = program(f"open('{tmp_path}/ran', 'w')" + FINISH)
    models = written(tmp_path / "models.toml", MODELS.format("mine", "python"))
    with center_with(models, tmp_path / "center.db") as center:
        if lack == "Linux":
            monkeypatch.setattr(sys, "platform", "darwin")
        elif lack == "bwrap":
            monkeypatch.setenv("PATH", str(tmp_path))
        else:
            refusing = "#!/bin/sh\necho 'bwrap: No permissions to create new namespace' >&2; exit 1"
            written(tmp_path / "bwrap", refusing).chmod(0o755)
            monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
        for attempt in (partial(Runner, center), partial(run, mine)):
            with pytest.raises(InputError, match=f"{cause}.*apt install bubblewrap"):
                attempt()
    assert not (tmp_path / "ran").exists()
