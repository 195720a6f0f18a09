"""Warn where a model is told, by its mc and b, that its catalog is complete where it is not.

The check is made when someone asks, on the catalog's latest version. So it costs the rounds nothing, a
model has one warning at most, and that follows every ingest.
"""

from __future__ import annotations

import numpy as np

from quakecenter.center.cache import RecentCache
from quakecenter.center.core import Center, coverage_of
from quakecenter.center.experiment import Experiment
from quakecenter.experiment.definition import ModelDefinition
from quakecenter.seismology import Region, Window
from quakecenter.seismology.magnitudes.completeness import (
    MagnitudeCounts,
    bootstrap_maximum_curvature,
    maximum_curvature,
    placeholder_zeros,
)
from quakecenter.store import registry
from quakecenter.store.database import Transaction
from quakecenter.store.tables import CatalogVersionRow

_ENOUGH_TO_JUDGE = 50
_BOOTSTRAPS = 400
# In a complete catalog, chance often makes the second bin the fullest. So this share of the resampled
# catalogs must agree that Mc is above mc.
_AGREEMENT = 0.95
_histograms = RecentCache[MagnitudeCounts](1024)


def completeness_warnings(center: Center, tx: Transaction, experiment: Experiment) -> dict[str, str]:
    """The warning for each model whose mc is too low for its first round, or for the latest one."""
    version = registry.latest_version(tx, experiment.row.catalog_id)
    if version is None:
        return {}
    numbers = sorted({1, max(experiment.row.rounds_opened, 1)})
    warnings = {}
    for entry in experiment.entries:
        model = ModelDefinition.stored(entry.definition).build()
        mc, learn_from = getattr(model, "mc", None), getattr(model, "learn_from", None)
        if mc is None or getattr(model, "b", None) is None:
            continue
        for number in numbers:
            known = coverage_of(version).between(learn_from, experiment.definition.issue_time(number))
            spans = tuple(known.for_learning().windows(experiment.region, mc))
            if spans and _is_incomplete_at(
                mc, counts := _counts(center, tx, version, experiment.region, spans)
            ):
                warnings[entry.name] = (
                    f"mc = {mc:g} lies below the catalog's completeness, Mc = {maximum_curvature(counts):g} by "
                    f"maximum curvature on the region's {counts.events:,} events from "
                    f"{Window(spans[0].start, spans[-1].end)}. Missing events bias the model's rates; "
                    "leave out mc or b, and the model allows for them"
                )
                break
    return warnings


def _counts(
    center: Center, tx: Transaction, version: CatalogVersionRow, region: Region, spans: tuple[Window, ...]
) -> MagnitudeCounts:
    """Of all magnitudes, since the peak may lie on either side of mc."""

    def count() -> MagnitudeCounts:
        catalog = center.catalog(tx, version)
        parts = (catalog.during(span) for span in spans)
        magnitudes = np.concatenate([part.magnitude[part.cells_in(region) >= 0] for part in parts])
        return MagnitudeCounts.of(magnitudes[~placeholder_zeros(magnitudes)])

    return _histograms.get((version.events_digest, region.digest, spans), count)


def _is_incomplete_at(mc: float, histogram: MagnitudeCounts) -> bool:
    if histogram.events < _ENOUGH_TO_JUDGE or maximum_curvature(histogram) <= mc:
        return False
    return bool(np.mean(bootstrap_maximum_curvature(histogram, _BOOTSTRAPS) > mc) >= _AGREEMENT)
