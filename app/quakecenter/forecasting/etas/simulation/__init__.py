"""Draws from the ETAS process. Start with `process.py`."""
