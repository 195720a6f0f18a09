"""A whole experiment in one process, as on a laptop. Start with `run.py`."""
