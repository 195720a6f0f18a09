"""A b-value that varies in space: `b_map.py` fits it, and `varying_b.py` gives it to a forecast."""
