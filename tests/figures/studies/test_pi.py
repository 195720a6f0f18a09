import json

import numpy as np
import pytest

from quakecenter.figures.blocks import Plot, Table
from quakecenter.figures.studies.pi import report
from tests.studies.pi_cases import CATALOG, run


def blocks(document, kind):
    sections = report(json.loads(json.dumps(document))).sections
    return {s.title: [block for block in s.blocks if isinstance(block, kind)] for s in sections}


@pytest.mark.parametrize("layer_km", [None, 10])
def test_maps_show_every_hotspot_and_every_target_across_the_antimeridian(layer_km):
    document = run(layer_km=layer_km)
    plots, found = blocks(document, Plot), document["maps"]["pi-original"]
    traces = {trace.name or trace.type: trace for trace in plots["Maps"][0].figure.data}
    columns = set(zip(found["cells"]["longitude"], found["cells"]["latitude"], strict=True))
    assert np.isfinite(traces["heatmap"].z).sum() == len(columns)
    assert np.nanmax(traces["heatmap"].z) == 0
    assert len(traces["hit"].x) == found["hits"]
    assert all(179.5 <= x <= 180.6 for x in traces["hit"].x)
    assert sum(plots["Randomised catalogs"][0].figure.data[0].y) == 5
    assert plots["The start of learning, t0"][0].figure.data[0].y[:2] == (None, 0)


def test_minus_infinity_is_a_dash_with_its_reason():
    document = run(floor=0)
    row = blocks(document, Table)["Scores"][0].rows[0]
    assert row[4:6] == [f"{document['maps']['pi-original']['log10_lg']:.1f}", "-"]
    assert "minus infinity" in blocks(document, str)["Scores"][0]


def test_a_study_without_targets_has_maps_and_says_why_it_has_no_scores():
    paragraphs = blocks(run(CATALOG.select(CATALOG.magnitude < 8), min_magnitude=8.5), str)
    assert list(paragraphs)[-2:] == ["Scores", "Maps"]
    assert "no target event" in paragraphs["Scores"][0]


def test_a_map_without_hotspots_is_drawn_blank():
    document = run(cell_degrees=1, longitude="179,180", latitude="-20,-19")
    assert document["maps"]["pi-original"]["hotspots"] == 0
    assert np.isnan(blocks(document, Plot)["Maps"][0].figure.data[1].z).all()
    assert "no hotspot" in blocks(document, str)["Scores"][0]
