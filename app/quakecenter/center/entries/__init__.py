"""Forecasts on their way into the record, and who may see them. Start with `uploads.py` and `sealing.py`."""
