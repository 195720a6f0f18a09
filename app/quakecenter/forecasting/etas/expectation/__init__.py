"""The expected count in each cell, as a sum over generations. Start with `rates.py`."""
