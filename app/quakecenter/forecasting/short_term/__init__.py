"""The families that add sequences under way to a long-term map: `spatial_omori.py` and `foreshock.py`."""
