"""Space-time ETAS. `parameters.py` has the formulas, and `model.py` joins the parts."""
