"""The league's entries. Every parameter was fixed on the years before 2005; docs/results/league.md says how."""

from functools import cache

from benchmarks.league.rounds import felt_catalog, new_year
from quakecenter.forecasting import Past, make_model

FIRST_YEAR = 2005
BASELINE = "baseline"
COMMON = {"mc": 3.5, "learn_from": "1998-01-01"}
# The ensemble adds up those of these that have run all of a class's rounds.
MEMBERS = ("tuned-ri", "etas-background", "etas", "hist-etas", "spatial-omori", "foreshock")


@cache
def entries(region):
    """Models by name, the cheapest first."""
    kernel = {"kernel": "sphere" if region.is_3d else "cylinder"}
    tuner = make_model("tuned-ri", COMMON | {"kernel": "fixed"})
    frozen = dict(tuner.fit(Past(felt_catalog(), new_year(FIRST_YEAR), region)).parameters)
    listed = {
        BASELINE: ("ri", kernel | frozen),
        "uniform": ("uniform", {}),
        "ri": ("ri", kernel | {"radius_km": 7.5}),
        "pi": ("pi", {"variant": "modified", "floor": 0.7, "learn_from": "1965-01-01"}),
        "tuned-ri-fixed": ("tuned-ri", {"kernel": "fixed"}),
        "tuned-ri": ("tuned-ri", {}),
        "tuned-ri-vary-b": ("tuned-ri", {"vary_b": True}),
        "etas-background": ("etas-background", {}),
        "foreshock": ("foreshock", frozen),
        "spatial-omori": ("spatial-omori", frozen),
        "etas": ("etas", {}),
        "hist-etas": ("hist-etas", {}),
    }
    return {name: make_model(family, COMMON | own) for name, (family, own) in listed.items()}
