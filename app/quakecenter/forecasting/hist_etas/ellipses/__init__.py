"""Centroids and elliptical kernels for large events. Start with `kernels.py`."""
