"""Results as plots and tables, for the site, one-file reports, the terminal and notebooks.

Start with `blocks.py`, which has what all of them are made of. `theme.py` and `wording.py` keep them alike, and
`report.py` writes HTML. `maps/` draws maps, and each other folder shows the package of the same name.
"""
