import json

import numpy as np
import pytest
from scipy.stats import chisquare

from quakecenter.errors import InputError, LimitError
from quakecenter.feedback import collect_notices
from quakecenter.seismology import Coverage, RegionDefinition, Window
from quakecenter.studies import pi
from quakecenter.studies.pi import PiStudy
from quakecenter.studies.pi_trial import randomised_catalogs
from quakecenter.studies.registry import run_study
from tests.forecasting.cases import catalog_of, region_of
from tests.studies.pi_cases import CATALOG, REGION, run
from tests.support.shared import felt_catalog, reference


def strict(document):
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    return document


def test_the_default_study_matches_the_kobe_reference():
    kobe, document = reference("kobe-pi"), strict(run_study(PiStudy(), felt_catalog()))
    assert (document["observed"], len(document["randomised"]["rows"])) == (kobe["observed"], 100)
    for variant, known in kobe["variants"].items():
        found = document["maps"][f"pi-{variant}"]
        cells = sorted(zip(*found["cells"].values(), strict=True), key=lambda cell: -cell[2])
        assert (found["hotspots"], found["hits"], sum(found["hit"])) == (len(cells), *[known["hits"]] * 2)
        assert len(cells) == known["hotspots"]
        assert sum(found["cells"]["score"]) == pytest.approx(known["score_sum"], abs=2e-5)
        assert [f"{x:.2f} E {y:.2f} N" for x, y, _ in cells[:3]] == [t.split(":")[0] for t in known["top"]]
    assert any("1971-10-03" in notice for notice in document["notices"])


@pytest.mark.parametrize(
    ("preset", "cells"),
    [
        *zip((f"kobe-{n}" for n in range(1, 6)), (176, 456, 864, 1400, 2064), strict=True),
        ("kobe", 1400),
        ("central-japan", 3000),
        ("southern-california", 3500),
        ("global", 64_800),
    ],
)
def test_presets_have_the_cells_of_the_papers_boxes_and_survive_json(preset, cells):
    study = PiStudy.parse({"preset": preset, "mc": "3.5"}, "pi")
    box = study.model_dump(include={"longitude", "latitude", "cell_degrees"})
    assert (RegionDefinition(**box).build().cells, study.mc) == (cells, 3.5)
    assert PiStudy.parse(study.document(), "pi") == study


@pytest.mark.parametrize("layer_km", [None, 10])
def test_the_resolved_parameters_repeat_the_run(layer_km):
    document = strict(run(layer_km=layer_km))
    assert run_study(PiStudy.parse(document["parameters"], "pi"), CATALOG) == document
    assert ("depth_km" in document["maps"]["pi-moore"]["cells"]) == bool(layer_km)


def test_the_gain_is_over_the_chosen_baseline():
    maps = run(baseline="moore")["maps"]
    gain = maps["pi-original"]["log10_lp"] - maps["ri-moore"]["log10_lp"]
    assert maps["pi-original"]["over_baseline"]["log10_lp"] == gain


def test_a_row_of_the_sweep_is_the_study_with_that_t0():
    document, later = run(), run(learn_from="2001-01-01")["maps"]["pi-modified"]
    early, own, other, late = document["sweep"]
    assert own["loss"] == {"log10_lg": 0, "log10_lp": 0}
    assert other["log10_lg"] == later["log10_lg"]
    assert other["loss"]["log10_lp"] == own["log10_lp"] - later["log10_lp"] != 0
    assert (early["log10_lg"], late["loss"]["log10_lp"]) == (None, None)
    assert "coverage starts later" in early["reason"]
    assert "no learning events" in late["loss"]["reason"]


def test_randomised_catalogs_follow_the_seed_and_are_ranked_against_the_real_one():
    document = run(catalogs=20)
    rows, real = document["randomised"]["rows"], document["maps"]["pi-modified"]["log10_lg"]
    assert rows[:5] == run()["randomised"]["rows"] != run(seed=1)["randomised"]["rows"]
    assert len({row["log10_lg"] for row in rows}) == 20
    assert document["randomised"]["at_least_as_good"]["log10_lg"] == sum(r["log10_lg"] >= real for r in rows)


def test_randomised_events_are_even_in_volume_and_in_covered_time():
    region, spans = (
        region_of("north pole", 20),
        [Window("2000-01-01", "2000-01-11"), Window("2000-02-01", "2000-03-02")],
    )
    (made,) = randomised_catalogs(catalog_of(np.zeros(12_000)), region, spans, 1, seed=0)
    volumes, cells = region.cell_volumes_km3(), made.cells_in(region)
    counts = np.bincount(cells, minlength=region.cells)
    assert chisquare(counts, 12_000 * volumes / volumes.sum()).pvalue > 0.01
    assert (np.diff(made.time).astype(int) >= 0).all()
    assert chisquare([len(made.during(span)) for span in spans], [3000, 9000]).pvalue > 0.01
    assert abs(np.corrcoef(cells, np.arange(12_000))[0, 1]) < 0.04


def test_minus_infinity_is_null_with_a_reason():
    found = strict(run(floor=0))["maps"]["pi-original"]
    assert (found["log10_lp"], found["over_baseline"]["log10_lp"]) == (None, None)
    assert "minus infinity" in found["reason"]
    assert found["log10_lg"] < 0


def test_without_targets_no_likelihood_is_given():
    document = strict(run(CATALOG.select(CATALOG.magnitude < 8), min_magnitude=8.5))
    for found in [*document["maps"].values(), document["randomised"]["at_least_as_good"]]:
        assert (found["log10_lg"], found["log10_lp"]) == (None, None)
        assert found["reason"] == "no target event was observed"


def test_only_the_covered_part_of_the_forecast_is_scored_and_the_user_is_told():
    with collect_notices() as notices:
        short = run(CATALOG.with_coverage(Coverage.of(Window("2000-01-01", "2002-07-01"))))
    assert short["maps"] == run(end="2002-07-01")["maps"]
    assert short["scored"] == [["2002-01-01T00:00:00Z", "2002-07-01T00:00:00Z"]]
    assert short["notices"] == notices
    assert any("covers only" in notice for notice in notices)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"preset": "tokyo"}, "preset: input should be 'kobe-1'"),
        ({"longitude": "10,11"}, "no learning events inside the region"),
        ({"longitude": "10"}, "longitude"),
        ({"start": "2004-01-01", "end": "2005-01-01"}, "covers none of the forecast's time"),
        ({"learn_from": "1980-01-01", "change_from": "1990-01-01"}, "no change can be measured"),
        ({"change_from": "2002-01-01"}, "later than the one before"),
        ({"cell_degrees": 0.3}, "does not divide"),
        ({"cell_degrees": 0.001, "layer_km": 20}, "cells are over the study's limit"),
        ({"layer_km": 0.1}, "400 layers are over"),
        ({"sigma_km": 31}, "limit of 30"),
        ({"catalogs": 1001}, "catalogs"),
    ],
)
def test_what_cannot_be_studied_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        run(**changes)


def test_too_many_targets_are_refused(monkeypatch):
    observed = len(CATALOG.between(Window("2002-01-01", "2003-01-01").start, None).above(4).inside(REGION))
    monkeypatch.setattr(pi, "MAX_TARGETS", observed - 1)
    with pytest.raises(LimitError, match=f"{observed} targets"):
        run()
