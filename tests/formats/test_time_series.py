import numpy as np
import pytest

from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices
from quakecenter.formats.time_series import read_phases, read_time_series


def read(tmp_path, text, reader=read_time_series, **options):
    (tmp_path / "table.csv").write_bytes(text.encode())
    with collect_notices():
        return reader(tmp_path / "table.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "time,value\n2001-01-13T09:30:00Z,-0.25\n2001-02-01T00:00:00Z,1200.5\n",
        "2001-02-01,1200.5\n2001-01-13 09:30,-0.25\n",
        "\ufeffWell 3\r\n\r\nDate;Time;Level (m)\r\n13.01.2001;09:30;-0,25\r\n01.02.2001;00:00;1.200,5\r\n",
        "value\tdepth\tTime (JST)\n-0.25\t3\t2001/01/13 18:30\n1200.5\t3\t2001/02/01 09:00\n",
        "time,value\n2001-01-13 09:30,-0.25\n2001-01-20,NA\n2001-02-01,1200.5\n2001-02-01,1200.5\n",
    ],
)
def test_untidy_tables_give_the_same_series(tmp_path, text):
    times, values = read(tmp_path, text)
    assert times.tolist() == np.array(["2001-01-13T09:30", "2001-02-01"], "datetime64[us]").tolist()
    assert values.tolist() == [-0.25, 1200.5]


def test_timezone_applies_to_times_without_an_offset(tmp_path):
    times, _ = read(tmp_path, "time,value\n2001-01-01 09:00,1\n2001-01-02T00:00Z,2\n", timezone="+09:00")
    assert times.tolist() == np.array(["2001-01-01", "2001-01-02"], "datetime64[us]").tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,value\n", "no values"),
        ("time,a,b\n2001-01-01,1,2\n", "one value"),
        ("time,value\n2001-01-01,1\n2001-01-01,2\n", "line 3.*same time"),
        ('time,value\n2001-01-01,"1,234"\n', "line 2.*thousands"),
        ("time,value\n01/02/2001,1\n", "day or the month"),
        ("time,value\n2001-01-01,high\n", "line 2.*not a number"),
        ("2001-01-01,high\n2001-01-02,1\n", "line 1.*not a number"),
        ("time,value\n2001.5,1\n", "line 2.*cannot be read"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_phases_are_one_number_a_line(tmp_path):
    assert read(tmp_path, "phase\n10\n\n-35.5°\n", read_phases).tolist() == [10, -35.5]
    with pytest.raises(InputError, match="line 1"):
        read(tmp_path, "1,20\n2,30\n", read_phases)
