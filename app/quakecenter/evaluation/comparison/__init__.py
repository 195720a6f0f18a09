"""One forecast against another. Start with `gain.py`."""
