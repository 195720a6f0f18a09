from quakecenter.forecasting.grid_cache import grid_cache
from tests.forecasting.cases import region_of


def test_values_are_kept_by_count_and_by_the_size_of_their_grids(monkeypatch):
    region, made = region_of(), []
    cached = grid_cache(lambda _, name: made.append(name) or name)
    assert [cached(region, name) for name in "abcdaeab"] == list("abcdaeab")
    assert made == list("abcdeb")
    monkeypatch.setattr("quakecenter.forecasting.grid_cache.MAX_CELLS", region.cells)
    cached = grid_cache(lambda _, name: made.append(name) or name)
    assert [cached(region, name) for name in "ffgf"] == list("ffgf")
    assert made[6:] == list("fgf")
