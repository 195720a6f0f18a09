"""Departures from a baseline, and what they are worth as alarms. Start with `residuals.py` and `state.py`."""
