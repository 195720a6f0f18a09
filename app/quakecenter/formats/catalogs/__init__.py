"""Catalog files, with a module for each format. `reading.py` and `writing.py` list them."""
