"""The `monitor` commands, run for their results."""

import json
from dataclasses import astuple

from tests.support.commands import quakecenter


def run(*arguments):
    return astuple(quakecenter("monitor", *arguments))


def monitor(tmp_path, *arguments):
    code, out, err = run(*arguments, "--json", "--report", tmp_path / "report.html")
    assert code == 0, err
    assert (tmp_path / "report.html").stat().st_size
    return json.loads(out)
