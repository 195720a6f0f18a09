"""Forecasts as rates on a grid, or as simulated catalogs. Start with `forecast.py`."""
