"""Scores over many rounds. Start with `pooling.py`."""
