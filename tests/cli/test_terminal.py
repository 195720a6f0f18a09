"""What the commands print."""

import io
import re
import sys
from pathlib import Path
from pkgutil import resolve_name

from quakecenter import cli
from quakecenter.cli.main import main
from quakecenter.cli.terminal import show_table


def test_every_report_that_a_command_names_exists():
    """They name it as text, which no type checker follows."""
    sources = "".join(path.read_text("utf-8") for path in Path(cli.__file__).parent.rglob("*.py"))
    names = re.findall(r'"([\w.]+:\w*report)"', sources)
    assert len(names) == len(re.findall(r"(?<!def )\bpresent\(", sources)) > 0
    assert all(callable(resolve_name(f"quakecenter.figures.{name}")) for name in names)


def test_table_shows_any_text_whole_and_in_line(capsys):
    show_table(["[b]name", "n"], [["関東", 1], [":smile:\x1b", 200], ["x " * 150 + "y", ""]], left=(0,))
    lines = capsys.readouterr().out.splitlines()
    assert [line.split() for line in lines[:3]] == [["[b]name", "n"], ["関東", "1"], [r":smile:\x1b", "200"]]
    assert [len(line) for line in lines] == [306, 304, 306, 301]  # a kanji is two columns wide


def test_output_that_cannot_hold_a_sign_gets_a_question_mark(monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    monkeypatch.setattr("quakecenter.cli.main._command", lambda *_, **__: print("M ≥ 4"))
    main([])
    assert out.buffer.getvalue() == b"M ? 4\n"
