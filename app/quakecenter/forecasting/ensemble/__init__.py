"""Forecasts made of other models' forecasts."""

from quakecenter.forecasting.ensemble.mixing import mix_forecasts, multiply_forecasts
from quakecenter.forecasting.ensemble.model import Ensemble
from quakecenter.forecasting.ensemble.weights import ensemble_weights

__all__ = ["Ensemble", "ensemble_weights", "mix_forecasts", "multiply_forecasts"]
