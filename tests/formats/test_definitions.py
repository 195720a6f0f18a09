import json

import pytest

from quakecenter.errors import InputError, LimitError, NotFoundError
from quakecenter.formats import read_region
from quakecenter.formats.definitions import read_definition
from quakecenter.seismology import builtin_region

KOBE = {"longitude": [133, 137], "latitude": [32.9, 36.4], "depth_km": [0, 20], "cell_degrees": 0.1}
TOML = "".join(f"{key} = {value}\n" for key, value in KOBE.items())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
@pytest.mark.parametrize("text", ["# 神戸\n" + TOML, json.dumps(KOBE, indent=2)], ids=["toml", "json"])
def test_definition_reads_alike_however_it_was_saved(saved, text, encoding):
    path = saved(text.replace("\n", "\r\n").encode(encoding))
    assert read_definition(path) == KOBE
    assert read_region(path) == read_region("kobe") == builtin_region("kobe")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML + "name = kobe\n", " line 5: not valid TOML"),
        (TOML + "cells = [", " line 5: not valid TOML"),
        ('{\n"a": 1\n"b": 2}', " line 3: not valid JSON"),
        ('{"a": 1, "a": 2}', ": the field 'a' is given twice"),
        ('[{"a": 1}]', ": holds a list"),
        ("a = " + "[" * 5000, ": nested too deeply"),
        ("", ": the file is empty"),
        (TOML + "layers = 3\n", ": layers: unknown field"),
        (TOML.replace("0.1", "0.3"), ": cell_degrees = 0.3 does not divide"),
    ],
    ids=range(9),
)
def test_bad_definition_names_the_file_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=f"region.toml{message}"):
        read_region(saved(text, "region.toml"))


def test_region_over_the_limit_stays_a_limit_error(saved):
    with pytest.raises(LimitError, match=r"input\.txt"):
        read_region(saved(TOML.replace("0.1", "0.0001")))


def test_unknown_region_lists_the_built_in_ones():
    with pytest.raises(NotFoundError, match="kanto-3d"):
        read_region("kantou")
