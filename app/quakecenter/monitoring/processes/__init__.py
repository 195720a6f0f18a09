"""Point processes in time, and their fit: the Omori-Utsu law and ETAS.

Start with `series.py` for the data, and `intensity.py` and `likelihood.py` for the fit.
`baselines.py` has what users ask for.
"""
