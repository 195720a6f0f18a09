"""Hierarchical space-time ETAS. `fields.py` has the formulas; `fitting.py` and `expectation.py` lead on."""

from quakecenter.forecasting.hist_etas.model import HistEtas

__all__ = ["HistEtas"]
