"""The chance of an earthquake in an area, by a forecast and by the past. Start with `chances.py`."""
