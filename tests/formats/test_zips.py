import io
import zipfile

import numpy as np
import pytest

from quakecenter.errors import InputError, LimitError
from quakecenter.formats import read_catalog, read_forecast, read_region
from quakecenter.formats.zips import zip_chunks
from tests.support.small_center import csv_bytes, dat_bytes, events, own_forecast


def zipped(members, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def test_zipped_catalog_and_forecast_read_as_the_files_do(saved):
    extras = {"data/": "", "__MACOSX/data/._x.csv": "\0", "data/.DS_Store": "\0"}
    assert csv_bytes(read_catalog(saved(zipped(extras | {"data/x.csv": csv_bytes(events())})))) == csv_bytes(
        events()
    )
    np.testing.assert_array_equal(
        read_forecast(saved(zipped({"x.dat": dat_bytes()}))).rates, own_forecast().rates
    )


@pytest.mark.parametrize(
    ("members", "method", "cause"),
    [
        ({"a.csv": "", "b.csv": ""}, zipfile.ZIP_STORED, "holds 2 files"),
        ({}, zipfile.ZIP_STORED, "holds 0 files"),
        ({"[Content_Types].xml": ""}, zipfile.ZIP_STORED, "workbook"),
        ({"a.zip": zipped({"a.csv": ""})}, zipfile.ZIP_STORED, "inside another archive"),
        ({"a.csv": "x"}, zipfile.ZIP_BZIP2, "unusual compression"),
        ({f"{i:0200}": "" for i in range(5000)}, zipfile.ZIP_STORED, "too many files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_zip_that_is_not_one_plain_file_is_refused(saved, members, method, cause):
    with pytest.raises(InputError, match=cause):
        read_catalog(saved(zipped(members, method)))


def test_zip_bomb_is_refused_by_its_stated_size_and_cannot_understate_it(saved):
    bomb = bytearray(zipped({"nodes.dat": b" " * (65 << 20)}))
    with pytest.raises(LimitError, match="64 MiB"):
        read_region(saved(bytes(bomb)))
    place = bomb.rfind(b"PK\x01\x02") + 24
    bomb[place : place + 4] = (1000).to_bytes(4, "little")
    with pytest.raises(InputError, match="damaged"):
        read_region(saved(bytes(bomb)))


def test_only_what_will_shrink_is_compressed():
    noise, even = np.random.default_rng(0).random(150_000).tobytes(), np.ones(150_000).tobytes()
    members = {"noise": [b"header", noise, noise], "even": [memoryview(even)], "empty": []}
    archive = zipfile.ZipFile(io.BytesIO(b"".join(zip_chunks(members.items(), zip64=True))))
    assert {name: archive.read(name) for name in members} == {k: b"".join(v) for k, v in members.items()}
    assert archive.getinfo("noise").compress_size > 2 * len(noise)
    assert archive.getinfo("even").compress_size < len(even) / 50
