"""The events here are synthetic, but for those of the shared catalogs."""

import json
from collections import Counter

import numpy as np
import pytest

from quakecenter.errors import InputError, LimitError
from quakecenter.figures.studies.completeness import report
from quakecenter.formats import write_catalog
from quakecenter.seismology import Catalog, builtin_region
from quakecenter.studies.completeness import CompletenessStudy
from tests.support.commands import quakecenter
from tests.support.shared import felt_catalog, shared_file


def catalog_of(*groups):
    """Each group is a time, a depth, an Mc and a number of events, which thin out fast above that Mc."""
    time, depth, mc = (np.repeat([g[i] for g in groups], [g[3] for g in groups]) for i in range(3))
    steps = np.random.default_rng(0).geometric(0.6, len(mc)) - 1
    place = {"longitude": np.linspace(139, 140, len(mc)), "latitude": np.full(len(mc), 35.0)}
    return Catalog.from_arrays(time=time, depth_km=depth, magnitude=(mc + steps / 10).round(1), **place)


PLANTED = catalog_of(
    ("1969-12-31T23:59:59", -2, 3.0, 300),
    ("1970-01-01T00:00:00", 10, 2.0, 200),
    ("1970-06-01T00:00:00", 30, 2.5, 100),
    ("1972-06-01T00:00:00", np.nan, 1.0, 60),
    ("1973-06-01T00:00:00", 5, 1.0, 3),
)


def study(catalog, region=None, **parameters):
    document = CompletenessStudy(**parameters).run({"one": catalog}, region)
    assert report(json.loads(json.dumps(document, allow_nan=False))).sections
    return document["catalogs"][0]


def test_each_year_and_layer_has_its_own_mc():
    result = study(PLANTED)
    assert [(y["year"], y["events"], y["mc"]) for y in result["years"]] == [
        (1969, 300, 3.0), (1970, 300, 2.0), (1971, 0, None), (1972, 60, 1.0), (1973, 3, None),
    ]  # fmt: skip
    assert [(r["top_km"], r["events"], r["mc"]) for r in result["layers"]] == [
        (0, 303, 3.0), (10, 200, 2.0), (20, 100, 2.5),
    ]  # fmt: skip
    assert [(c["year"], c["top_km"], c["mc"]) for c in result["year_layers"]] == [
        (1969, 0, 3.0), (1970, 10, 2.0), (1970, 20, 2.5), (1973, 0, None),
    ]  # fmt: skip
    assert result["years"][-1]["reason"] == "too few events for Mc: 3 of 30"
    assert result["yearly_mc"] == {"years": 3, "mean": 2.0, "deviation": 1.0}
    assert (result["events_in_no_layer"], sum(result["frequency"]["events"])) == (60, 663)


def test_region_and_times_choose_the_events_and_the_layers():
    result = study(PLANTED, builtin_region("kanto"), start="1970-01-01", end="1973-01-01", layer_km=30)
    assert (result["events"], result["left_out"]["unknown_depth"]) == (300, 60)
    assert [(r["bottom_km"], r["events"]) for r in result["layers"]] == [
        (30, 200),
        (60, 100),
        (90, 0),
        (100, 0),
    ]


def test_a_years_figures_do_not_depend_on_the_other_years():
    catalog = felt_catalog().select(slice(None, None, 10))
    alone = study(catalog, start="2005-01-01", end="2006-01-01")["years"]
    assert alone[0]["mc_error"] > 0
    assert alone[0] in study(catalog, start="2000-01-01")["years"]
    assert alone != study(catalog, start="2005-01-01", end="2006-01-01", seed=1)["years"]


def test_kanto_cells_have_the_commonest_magnitude_of_their_events():
    region = builtin_region("kanto")
    events = felt_catalog().inside(region)
    years = events.time.astype("datetime64[Y]").astype(int) + 1970
    cells = [c for c in study(felt_catalog(), region)["year_layers"] if c["mc"] is not None]
    assert len(cells) > 100
    for cell in cells:
        top = events.depth_km.clip(0, 99) // 10 * 10
        counts = Counter(events.magnitude[(years == cell["year"]) & (top == cell["top_km"])])
        assert (cell["events"], cell["mc"]) == (counts.total(), min(counts, key=lambda m: (-counts[m], m)))


def test_undefined_figures_have_a_reason():
    flat = Catalog.from_arrays(
        time=["2000-01-01"] * 40,
        longitude=[0] * 40,
        latitude=[0] * 40,
        depth_km=[np.nan] * 40,
        magnitude=[4] * 40,
    )
    for result, mc, reason in (
        (study(flat), 4.0, "all in one magnitude bin"),
        (study(flat, correction=0.2), 4.2, "too few events from Mc up for b: 0 of 30"),
        (study(flat, builtin_region("kanto")), None, "too few events for Mc: 0 of 30"),
    ):
        assert (result["mc"], result["b"], result["b_error"]) == (mc, None, None)
        assert reason in result["reason"]


def test_bad_parameters_are_refused():
    with pytest.raises(InputError, match="whole number of bins"):
        CompletenessStudy.parse({"correction": 0.25}, "test")
    with pytest.raises(LimitError, match="300 layers"):
        study(PLANTED, layer_km=0.1)


def test_unknown_magnitudes_of_miyagi_are_not_taken_for_its_peak():
    outcome = quakecenter("catalog", "completeness", shared_file("data/jma-miyagi-2003.csv"), "--json")
    (result,) = outcome.json()["catalogs"]
    assert result["mc"] > 1
    assert result["events"] + result["left_out"]["unknown_magnitude"] == 2305
    assert "events of magnitude 0" in outcome.err


def test_command_compares_files_and_writes_a_report(tmp_path):
    first, second, page = tmp_path / "<b>.csv", tmp_path / "utsu.csv", tmp_path / "report.html"
    write_catalog(PLANTED, first)
    rows = (
        f"1900-01-0{i + 1}T00:00Z,139,35,{depth},6.{i // 2}\n" for i, depth in enumerate(["vs", "s", "d"])
    )
    second.write_text("time,lon,lat,depth,mag\n" + "".join(rows))
    arguments = ("catalog", "completeness", first, "--catalog", second, "--param", "min_events=2")
    planted, utsu = quakecenter(*arguments, "--json").json()["catalogs"]
    assert (planted["name"], planted["mc"], utsu["mc"]) == ("<b>.csv", 3.0, 6.0)
    assert [layer["top_km"] for layer in utsu["layers"] if layer["events"]] == [20, 50, 90]
    assert "6.00 ±" in quakecenter(*arguments, "--report", page).out
    assert "&lt;b&gt;.csv" in page.read_text()
    assert "<b>.csv" not in page.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "at least one catalog"),
        (("a.csv", "--param", "layer=5"), "Known: layer_km"),
        (("a.csv", "--start", "2001-01-01", "--end", "2000-01-01"), "later than start"),
    ],
)
def test_command_names_what_is_wrong(arguments, cause):
    outcome = quakecenter("catalog", "completeness", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
