"""Whatever happens to a file, a reader gives a result or our own error."""

import gzip
import random

import pytest

from quakecenter.errors import InputError
from quakecenter.formats import read_catalog, read_forecast, read_region

CANONICAL = b"id,time,longitude,latitude,depth_km,magnitude\n" + b"".join(
    b"e%d,2001-02-1%dT04:05:06.700Z,139.%d,35.5,10,4.5\n" % (i, i, i) for i in range(5)
)
SPREADSHEET = b"Title\r\nDate;Time;Lat;Lon;Depth (m);ML;Type;Place\r\n" + b"".join(
    b'1%d/2/2001;4:05:06 PM;35,5;139,%d;-15000;4,5;eq;"a; b"\r\n' % (i, i) for i in range(5)
)
SPLIT = b"year month day hour min sec lat lon mag\n" + b"".join(
    b"2001  2 %d  4  5 6.7 35.5 139.1 4.5\n" % day for day in range(1, 5)
)
FORECAST = b"".join(
    b"%d %d 35 36 %d %d %d %d 1e-3 1\n" % (x, x + 1, z, z + 5, m, m + 1)
    for x in (179, 180)
    for z in (0, 5)
    for m in (5, 6)
)
REGION = b'name = "a"\nlongitude = [1, 2]\nlatitude = [3, 4]\ncell_degrees = 0.5\n'
PIECES = [b"", b"nan", b"inf", b"1e308", b"9" * 25, b"\r", b"\xff", b"\x81", b"\0", b"\x1e", "２٣".encode()]
PIECES += [bytes([byte]) for byte in b'\n\n"",,;\t #-.:/0019eTZ']


def damaged(data, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        data = data[:start] + rng.choice(PIECES) + data[start + rng.choice([0, 0, 1, 1, 3, 30, 999]) :]
    return data


@pytest.mark.parametrize(
    ("read", "data"),
    [
        (read_catalog, CANONICAL),
        (read_catalog, SPREADSHEET),
        (read_catalog, SPLIT),
        (read_catalog, gzip.compress(CANONICAL, mtime=0)),
        (read_catalog, CANONICAL.decode().encode("utf-16")),
        (read_forecast, FORECAST),
        (read_region, REGION),
    ],
    ids=["canonical", "spreadsheet", "split", "gzip", "utf-16", "forecast", "region"],
)
def test_damaged_file_gives_our_own_error_naming_the_file(saved, read, data):
    read(saved(data))
    rng, messages = random.Random(0), []
    for _ in range(30):
        try:
            read(saved(damaged(data, rng)))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 15
    assert all("input.txt" in message and "\n" not in message for message in messages)
