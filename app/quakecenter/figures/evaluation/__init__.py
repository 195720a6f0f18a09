"""Plots, tables and reports of scores. Start with `one_round.py`, or with `league.py` for many rounds."""
