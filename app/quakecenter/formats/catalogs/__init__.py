"""Catalog files, with a module for each format. `files.py` lists them.

A reader yields rows, from which `events.py` builds the catalog and the report.
"""
