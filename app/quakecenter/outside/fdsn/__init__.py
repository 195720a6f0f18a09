"""A client of FDSN event services. Start with `fetching.py`."""
