"""Maps of regions, rates and earthquakes. Start with `layers.py`."""
