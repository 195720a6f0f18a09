"""Commands name their reports as text, which no type checker follows."""

import re
from pathlib import Path
from pkgutil import resolve_name

from quakecenter import cli


def test_every_report_that_a_command_names_exists():
    sources = "".join(path.read_text("utf-8") for path in Path(cli.__file__).parent.rglob("*.py"))
    names = re.findall(r'"([\w.]+:\w*report)"', sources)
    assert len(names) == len(re.findall(r"(?<!def )\bpresent\(", sources)) > 0
    assert all(callable(resolve_name(f"quakecenter.figures.{name}")) for name in names)
