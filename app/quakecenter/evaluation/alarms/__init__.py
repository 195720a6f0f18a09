"""Forecasts as alarms: how well their ranking of the cells finds the earthquakes. Start with `scores.py`."""
