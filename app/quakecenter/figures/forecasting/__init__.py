"""Plots of models and their fits. Start with `models.py`."""
