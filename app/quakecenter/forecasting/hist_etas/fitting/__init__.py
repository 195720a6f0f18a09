"""Fit the fields, one at a time, from a plain ETAS fit. Start with `fit.py`."""
