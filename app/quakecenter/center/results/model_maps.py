"""The maps of the latest fit of a `hist-etas` or an `etas-background` model."""

from __future__ import annotations

from quakecenter.center.cache import RecentCache
from quakecenter.center.core import Center
from quakecenter.center.experiment import Experiment
from quakecenter.compute.arrays import Floats
from quakecenter.forecasting import EtasBackground
from quakecenter.store import rounds
from quakecenter.store.tables import EntryRow, Json

_maps = RecentCache[dict[str, Floats]](32, 64 << 20, lambda maps: sum(each.nbytes for each in maps.values()))


def latest_maps(
    center: Center, experiment: Experiment, entry: EntryRow
) -> tuple[Json, dict[str, Floats]] | None:
    """The fit's document, and each field by cell. None if there is no fit yet."""
    from quakecenter.forecasting.hist_etas.maps import fitted_maps

    with center.read() as tx:
        if not (rows := rounds.fits(tx, entry.id)):
            return None
        fit = center.fit(tx, rows[-1])
        if fit.family == EtasBackground.family:
            return fit.document(), {"background": fit.arrays["background"]}
    return fit.document(), _maps.get(rows[-1].manifest, lambda: fitted_maps(fit, experiment.region))
