"""Forecast files, with a module for each format. `files.py` lists them.

A reader yields bins. `bins.py` finds their grid with `lattice.py`, or `known_grid.py` puts them on a given one.
"""
