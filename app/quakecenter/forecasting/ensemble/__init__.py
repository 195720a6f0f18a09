"""Forecasts made of other models' forecasts. `model.py` joins `weights.py` and `mixing.py`."""
