"""The commands that run, read or call a center. Start with `running.py`."""
