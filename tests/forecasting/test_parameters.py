import re
import time
import tomllib

import pytest

from quakecenter.errors import InputError
from quakecenter.forecasting import make_model


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("RI", {}, "unknown family 'RI'. Known: uniform, ri, tuned-ri, pi"),
        (
            "ri",
            {"radius": 5},
            "radius: unknown field. Known: vary_b, mc, b, learn_from, floor, decluster, kernel",
        ),
        ("uniform", {"kernel": "cell"}, "kernel: unknown field"),
        ("ri", {"kernel": "ball"}, "kernel: input should be 'cylinder', 'sphere', 'cell' or 'moore'"),
        ("ri", {"kernel": ["cell"]}, "kernel: input should be"),
        ("ri", {"radius_km": 0}, "radius_km: input should be greater than 0"),
        ("ri", {"radius_km": "7.5km"}, "radius_km: input should be a valid number"),
        ("ri", {"radius_km": 7500}, "radius_km: input should be less than or equal to 2000"),
        ("ri", {"radius_km": None}, "needs a number for radius_km"),
        ("ri", {"mc": "nan"}, "mc: input should be a finite number"),
        ("ri", {"b": -1}, "b: input should be greater than 0"),
        ("ri", {"floor": 1.5}, "floor: input should be less than or equal to 1"),
        ("ri", {"learn_from": 1998}, "learn_from: '1998' is not an ISO 8601 time"),
        ("pi", {"change_years": 0}, "change_years: input should be greater than 0"),
        ("pi", {"change_from": "1990-01-01", "change_years": 10}, "either change_from or change_years"),
        ("pi", {"change_from": "1990-01-01", "learn_from": "1990-01-01"}, "must be later than learn_from"),
    ],
)
def test_bad_parameter_is_named_after_its_source(family, parameters, message):
    with pytest.raises(InputError, match=rf"^kanto\.toml: .*{re.escape(message)}"):
        make_model(family, {"mc": 3, **parameters}, "kanto.toml")


def test_defaults_are_written_into_the_document():
    shared = {"mc": 3, "floor": 0.01, "decluster": False}
    assert make_model("uniform", {"mc": 3}).document() == {**shared, "weight": "cell"}
    assert make_model("ri", {"mc": 3}).document() == {**shared, "kernel": "cylinder", "radius_km": 10}
    assert make_model("pi", {"mc": 3}).document() == {**shared, "variant": "original", "change_years": 10}


def test_radius_of_a_kernel_without_one_is_dropped_with_a_notice(notices):
    model = make_model("ri", {"mc": 3, "kernel": "moore", "radius_km": 7.5})
    assert model == make_model("ri", {"mc": 3, "kernel": "moore"})
    assert notices == ["radius_km is ignored: the moore kernel of ri has no radius"]


@pytest.mark.parametrize("value", ["1998-01-01", "1998-01-01T00:00:00", "1998-01-01T09:00:00+09:00"])
def test_toml_dates_and_times_are_utc_whatever_the_hosts_zone(value, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "America/Los_Angeles")
        time.tzset()
        document = make_model("uniform", tomllib.loads(f"mc = 3\nlearn_from = {value}")).document()
    time.tzset()
    assert document["learn_from"] == "1998-01-01T00:00:00Z"
