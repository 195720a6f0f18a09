"""Files that look like something else than they are."""

from pathlib import Path

import pytest

from quakecenter.errors import InputError
from quakecenter.formats import read_catalog, read_catalog_forecast, read_forecast, read_region, write_catalog
from quakecenter.seismology import RegionDefinition
from tests.support.shared import shared_file
from tests.support.small_center import csv_bytes, edited, events

VERTICES = [(10, 44), (12.4, 44.3), (12.5, 42.1), (11.1, 41), (10.1, 42)]


def case(name):
    return shared_file(f"data/cases/{name}").read_text()


@pytest.mark.parametrize("header", ["cat_id", "Catalog No", "simulation", "catalog", "idx_cat"])
def test_simulated_catalogs_are_a_forecast_and_not_a_catalog(saved, header):
    path = saved(case("three-catalogs.csv").replace("cat_id", header))
    with pytest.raises(InputError, match=f"line 3: {header} '1' follows '0', so this is a catalog forecast"):
        read_catalog(path)
    assert read_catalog_forecast(path).event_counts.tolist() == [1, 1, 1]


def test_column_of_agencies_or_of_ids_makes_no_catalog_forecast(saved):
    text = case("three-catalogs.csv")
    assert len(read_catalog(saved(text), columns="id=cat_id")) == 3
    assert len(read_catalog(saved(text.replace(",1,", ",ISC,").replace(",2,", ",NEIC,")))) == 3


@pytest.mark.parametrize("lines", [6, 5], ids=["closed", "open"])
def test_outline_gives_the_cells_of_its_polygon(saved, lines):
    path = saved("\n".join(case("outline.txt").splitlines()[:lines]))
    assert read_region(path) == RegionDefinition(polygon=VERTICES, cell_degrees=0.1).build()
    coarse = saved(f'file = "{path.name}"\ncell_degrees = 0.5\n', "region.toml")
    assert read_region(coarse) == RegionDefinition(polygon=VERTICES, cell_degrees=0.5).build()


@pytest.mark.parametrize(
    ("outline", "nodes"),
    [("Italy/ItalyTestingPolygon", "italy.testing.nodes"), ("California/RELMTestingPolygon", "RELMTestArea")],
)
def test_cseps_outlines_hold_nearly_the_cells_of_its_node_lists(outline, nodes):
    from csep.core import regions

    folder = Path(regions.__file__).parents[1] / "artifacts/Regions"
    drawn, listed = read_region(folder / f"Polygons/{outline}.txt"), read_region(folder / f"{nodes}.dat")
    assert drawn.cells == pytest.approx(listed.cells, rel=0.01)
    assert (drawn.locate_column(*listed.column_centres()) >= 0).mean() > 0.99


@pytest.mark.parametrize(
    "text",
    ["0 0\n1 0\n", "139 35\n140 35\n140 36\n139 36\n", "10 44\n12.4 44.3\n11.1 41\n"],
    ids=["corners of cells", "open square", "open triangle"],
)
def test_points_that_may_not_be_centres_are_refused(saved, text):
    with pytest.raises(InputError, match="could be cells' centres, their corners or an outline"):
        read_region(saved(text))


def test_our_own_quakeml_of_very_shallow_events_reads_back(tmp_path):
    shallow = edited(events(end="2000-03-01"), depth_km=events(end="2000-03-01").depth_km / 40)
    write_catalog(shallow, tmp_path / "shallow.xml")
    assert csv_bytes(read_catalog(tmp_path / "shallow.xml")) == csv_bytes(shallow)


def test_long_table_cut_inside_its_last_magnitude_is_refused(saved):
    with pytest.raises(InputError, match="short magnitude"):
        read_catalog(saved(csv_bytes(events(end="2002-01-01"))[:-3]))


def test_forecast_whose_depths_are_heights_is_refused(saved):
    with pytest.raises(InputError, match="every layer is in the air"):
        read_forecast(saved("10 11 40 41 -30 0 4.95 5.05 0.5 1\n"))
