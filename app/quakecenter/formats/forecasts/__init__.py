"""Forecast files, with a module for each format. `files.py` lists them."""
