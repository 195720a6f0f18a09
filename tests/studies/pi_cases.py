"""A small PI study on a synthetic catalog, across the antimeridian."""

from quakecenter.studies.pi import PiStudy
from quakecenter.studies.registry import run_study
from tests.forecasting.cases import SHAPES, random_catalog, region_of

REGION = region_of("antimeridian")
CATALOG = random_catalog(REGION, seed=1, events=2000)
SETTINGS = SHAPES["antimeridian"] | {
    "depth_km": "0,40",
    "learn_from": "2000-01-01",
    "change_from": "2001-03-01",
    "start": "2002-01-01",
    "end": "2003-01-01",
    "min_magnitude": 4,
    "sweep_years": "1990,2000,2001,2002",
    "catalogs": 5,
}


def run(catalog=CATALOG, **changes):
    return run_study(PiStudy.parse(SETTINGS | changes, "pi"), catalog)
