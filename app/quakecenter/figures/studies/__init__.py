"""A report for each study. `reports.py` lists them."""
