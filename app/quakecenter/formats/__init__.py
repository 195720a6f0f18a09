"""Files to and from catalogs, forecasts and regions."""

from quakecenter.formats.catalogs.reading import read_catalog, read_catalog_file
from quakecenter.formats.catalogs.report import CatalogReading, CatalogReport
from quakecenter.formats.catalogs.writing import write_catalog
from quakecenter.formats.definitions import read_region
from quakecenter.formats.forecasts.files import (
    read_catalog_forecast,
    read_forecast,
    write_catalog_forecast,
    write_forecast,
)
from quakecenter.formats.options import CatalogOptions

__all__ = [
    "CatalogOptions",
    "CatalogReading",
    "CatalogReport",
    "read_catalog",
    "read_catalog_file",
    "read_catalog_forecast",
    "read_forecast",
    "read_region",
    "write_catalog",
    "write_catalog_forecast",
    "write_forecast",
]
