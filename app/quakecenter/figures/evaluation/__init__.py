"""Plots and reports of scores. Start with `one_round.py`."""
