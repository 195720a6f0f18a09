"""Models: each turns what is known at a cutoff into a forecast.

Start with `family.py`, the protocol that they all obey. `registry.py` lists the families, and `learning_model.py` is
the base of those that learn from a catalog. In each folder the family's class joins parts that take plain values.
"""

from quakecenter.forecasting.ensemble.mixing import mix_forecasts, multiply_forecasts
from quakecenter.forecasting.ensemble.model import Ensemble
from quakecenter.forecasting.ensemble.weights import ensemble_weights
from quakecenter.forecasting.etas.model import Etas
from quakecenter.forecasting.family import FittedModel, Model, Past, Task
from quakecenter.forecasting.fit import Fit
from quakecenter.forecasting.hist_etas.model import HistEtas
from quakecenter.forecasting.long_term.etas_background import EtasBackground
from quakecenter.forecasting.long_term.pattern_informatics import PatternInformatics
from quakecenter.forecasting.long_term.relative_intensity import RelativeIntensity
from quakecenter.forecasting.long_term.tuned_intensity import TunedIntensity
from quakecenter.forecasting.long_term.uniform import Uniform
from quakecenter.forecasting.registry import FAMILIES, make_model
from quakecenter.forecasting.short_term.foreshock import Foreshock
from quakecenter.forecasting.short_term.spatial_omori import SpatialOmori

__all__ = [
    "FAMILIES",
    "Ensemble",
    "Etas",
    "EtasBackground",
    "Fit",
    "FittedModel",
    "Foreshock",
    "HistEtas",
    "Model",
    "Past",
    "PatternInformatics",
    "RelativeIntensity",
    "SpatialOmori",
    "Task",
    "TunedIntensity",
    "Uniform",
    "ensemble_weights",
    "make_model",
    "mix_forecasts",
    "multiply_forecasts",
]
