import json

import pytest

from quakecenter.figures.blocks import Plot, Table
from quakecenter.figures.studies.resolution import report
from tests.forecasting.cases import catalog_of, random_catalog, region_of
from tests.studies.test_resolution import GAIN, small


def blocks_of(document, kind):
    sections = report(json.loads(json.dumps(document))).sections
    return [block for section in sections for block in section.blocks if isinstance(block, kind)]


def test_a_heat_map_puts_each_grids_best_gain_at_its_cell_size_and_layer():
    document = small(kernel="sphere", rounds=1).run(random_catalog(region_of(), seed=8, events=1500))
    (drawn,) = (
        plot.figure.data[0] for plot in blocks_of(document, Plot) if plot.figure.data[0].type == "heatmap"
    )
    for best in document["best_radii"]:
        y, x = drawn.y.index(f"{best['layer_km']:g}"), drawn.x.index(f"{best['cell_degrees']:g}")
        assert drawn.z[y][x] == best[GAIN]
        assert drawn.text[y][x].endswith(f"<br>{best['radius_km']:g}")


@pytest.mark.parametrize(("days", "tables"), [([10, 20], 1), ([10, 850], 4)])
def test_undefined_gains_are_explained_and_never_shown_as_numbers(days, tables):
    catalog = catalog_of(days, longitude=[139.05, 139.95])  # with no floor, the second is a miss
    document = small(floor=0, kernel="cylinder", radius_km=20).run(catalog)
    shown = blocks_of(document, Table)
    assert len(shown) == tables
    assert all(row[-1] == "-" for table in shown[1:] for row in table.rows)
    assert "A round with no target event has no gain." in blocks_of(document, str)
