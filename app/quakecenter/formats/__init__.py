"""Files to and from catalogs, forecasts and regions."""

from quakecenter.formats.catalog_options import CatalogOptions
from quakecenter.formats.catalog_report import CatalogReading, CatalogReport
from quakecenter.formats.catalog_writers import write_catalog
from quakecenter.formats.catalogs import read_catalog, read_catalog_file
from quakecenter.formats.definitions import read_region
from quakecenter.formats.forecasts import (
    read_catalog_forecast,
    read_forecast,
    write_catalog_forecast,
    write_forecast,
)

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
