"""Renewal models of a fault or a repeating patch. Start with `forecast.py`."""
