"""The `quakecenter monitor` commands, a file for each topic of `monitoring`.

The processes have no command here: `quakecenter fit` in `cli/forecasting.py` fits them.
"""
