"""Find the count distribution of a sealed forecast: its own catalogs, the process behind it, or Poisson."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from quakecenter.center.cache import LatestCache
from quakecenter.center.core import Center
from quakecenter.center.experiment import Experiment
from quakecenter.compute.arrays import Floats
from quakecenter.compute.hashing import digest_of
from quakecenter.evaluation.outlook.chances import MEMBERS, POISSON, Reach, branching_reach, own_reach
from quakecenter.experiment.definition import ENSEMBLE, ModelDefinition
from quakecenter.feedback import collect_notices
from quakecenter.forecasting import Etas, HistEtas, Task
from quakecenter.seismology import Forecast
from quakecenter.seismology.regions.areas import Area
from quakecenter.seismology.times import parse_time
from quakecenter.store import rounds
from quakecenter.store.blobs import get_blob
from quakecenter.store.database import Transaction
from quakecenter.store.packing import unpack_fit
from quakecenter.store.tables import CatalogVersionRow, EntryRow, ForecastRow

if TYPE_CHECKING:
    from quakecenter.forecasting.etas.simulation.clusters import Clusters

_clusters = LatestCache(64)  # about 6 MB each


@dataclass(frozen=True)
class CountLaws:
    """For one area and magnitude. Nothing is stored, so a round that nobody asks about costs nothing."""

    center: Center
    tx: Transaction
    experiment: Experiment
    area: Area
    magnitude: float

    def reach(self, entry: EntryRow, row: ForecastRow, forecast: Forecast) -> Reach:
        family, asked = entry.definition["family"], (forecast, self.area, self.magnitude)
        if family == ENSEMBLE:
            return self._of_ensemble(row, own_reach(*asked))
        if family not in (Etas.family, HistEtas.family):
            return own_reach(*asked)
        if "fit" in row.provenance:
            key = digest_of([row.manifest, row.provenance, row.round, self.experiment.row.definition])
            return branching_reach(*asked, _clusters.get(key, 0, partial(self._simulate, entry, row)))
        if forecast.catalogs:
            return own_reach(*asked)
        return replace(
            own_reach(*asked), unknown="its events cluster, and the fit that says how was not kept"
        )

    def _simulate(self, entry: EntryRow, row: ForecastRow) -> Clusters:
        """From the very catalog and fit that the forecast was made from."""
        from quakecenter.forecasting.etas.simulation.clusters import simulate_clusters

        experiment, made = self.experiment, row.provenance
        model = ModelDefinition.stored(entry.definition).build()
        assert isinstance(model, Etas | HistEtas)
        version = self.tx.get_one(CatalogVersionRow, (experiment.row.catalog_id, made["catalog_version"]))
        grid = experiment.definition.window(row.round), experiment.region, experiment.definition.magnitudes
        fit = unpack_fit(made["fit"], partial(get_blob, self.tx))
        with collect_notices():  # the forecast's own job has reported them
            task = Task(self.center.catalog(self.tx, version), parse_time(made["cutoff"]), *grid, fit)
            return simulate_clusters(model, task)

    def _of_ensemble(self, row: ForecastRow, poisson: Reach) -> Reach:
        """A sum keeps the share w of each member's clusters, so Λ = Σ w Λ_k. A product has only rates."""
        # No member's map is kept: on a large grid, they do not fit in memory together.
        members = {
            name: replace(self._of_member(name, row), columns=poisson.columns)
            for name in row.provenance["members"]
        }
        clustered = [name for name, each in members.items() if each.method != POISSON or each.unknown]
        if not clustered:
            return poisson
        if not (weights := row.provenance.get("weights")):
            why = f"the events of its member {clustered[0]} cluster, and a product of rates does not say how"
            return replace(poisson, unknown=why)
        if unknown := [name for name, each in members.items() if each.unknown]:
            return replace(poisson, unknown=f"the count distribution of its member {unknown[0]} is not known")

        def columns() -> Floats:
            added = sum(
                weights[name] * np.nan_to_num(self._of_member(name, row).columns()) for name in members
            )
            return np.minimum(added, poisson.columns())

        area = min(sum(weights[name] * each.area for name, each in members.items()), poisson.area)
        return Reach(MEMBERS, area, columns)

    def _of_member(self, name: str, row: ForecastRow) -> Reach:
        entry, version = self.experiment.entry(name), row.provenance["members"][name]["version"]
        sealed = next(
            each
            for each in rounds.versions(self.tx, ForecastRow, entry.id, row.round)
            if each.version == version
        )
        return self.reach(entry, sealed, self.center.forecast(self.tx, sealed, self.experiment.region))
