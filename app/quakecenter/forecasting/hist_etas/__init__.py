"""Hierarchical space-time ETAS. `fields.py` has the formulas, and `model.py` joins the parts."""
