"""The chance of aftershocks, by one decay or by ETAS. Start with `outlook.py`."""
