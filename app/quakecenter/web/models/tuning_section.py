"""The scales that a `tuned-ri` model tried, on its page."""

from __future__ import annotations

from quakecenter.center.results.model_report import ModelReport
from quakecenter.figures.report import Section, Table, number
from quakecenter.web.site import Site
from quakecenter.web.wording import counted


def tuning_sections(site: Site, report: ModelReport) -> list[Section]:
    if not report.fits:
        return []
    fit = report.fits[-1]
    chosen = fit["parameters"]
    if "radius_km" in chosen:
        heading, scale = "Radius (km)", f"a radius of {chosen['radius_km']:g} km"
    else:
        heading, scale = "Neighbours", f"bandwidths from {counted(int(chosen['neighbours']), 'neighbour')}"
    lead = f"The fit up to {fit['end'][:10]} has {scale} and a floor of {chosen['floor']:.3g}."
    rows = [
        [number(trial["scale"], "g"), number(trial["floor"], ".3g"), number(trial["gain"], ".3f")]
        for trial in fit["trials"]
    ]
    caption = (
        "Each scale that was tried. The gain is in log-likelihood over an even map, for each of the "
        f"{counted(fit['events'], 'event')} that the fit forecast from earlier ones."
    )
    return [Section("Tuning", [lead, Table([heading, "Floor", "Gain"], rows, caption)])]
