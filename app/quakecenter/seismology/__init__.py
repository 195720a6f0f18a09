"""The nouns of the field: regions, magnitude bins, windows, catalogs and forecasts."""

from quakecenter.seismology.binned_catalogs import BinnedCatalogs
from quakecenter.seismology.catalog import Catalog
from quakecenter.seismology.catalog_forecast import CatalogForecast
from quakecenter.seismology.coverage import Coverage, Extent
from quakecenter.seismology.declustering import mainshocks
from quakecenter.seismology.forecast import DenseForecast, FactorisedForecast, Forecast, VaryingBForecast
from quakecenter.seismology.magnitudes import MagnitudeBins
from quakecenter.seismology.region import Region
from quakecenter.seismology.region_definition import RegionDefinition, builtin_region
from quakecenter.seismology.subsets import restrict, summed_over_depth
from quakecenter.seismology.times import Period, Window

__all__ = [
    "BinnedCatalogs",
    "Catalog",
    "CatalogForecast",
    "Coverage",
    "DenseForecast",
    "Extent",
    "FactorisedForecast",
    "Forecast",
    "MagnitudeBins",
    "Period",
    "Region",
    "RegionDefinition",
    "VaryingBForecast",
    "Window",
    "builtin_region",
    "mainshocks",
    "restrict",
    "summed_over_depth",
]
