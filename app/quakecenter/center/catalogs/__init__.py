"""The versions of a stored catalog, from files or from a service. Start with `ingest.py`."""
