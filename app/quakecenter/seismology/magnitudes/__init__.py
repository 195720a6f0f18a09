"""Magnitude bins, the b-value, and how complete a catalog is. Start with `bins.py`."""
