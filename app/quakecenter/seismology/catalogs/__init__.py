"""Earthquake catalogs, what they cover, and their mainshocks. Start with `catalog.py`."""
