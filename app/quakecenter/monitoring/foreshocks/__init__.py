"""Clusters, and the chance that one is foreshocks. Start with `clusters.py`, and then `fitting.py`."""
