"""The papers' parameter sweeps, built from forecasts and scores.

`registry.py` lists those that a center runs, `pi.py` and `resolution.py`, whose parts bear their names.
`completeness.py` compares several catalogs, so it stands apart.
"""
