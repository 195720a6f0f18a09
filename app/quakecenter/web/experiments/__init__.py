"""The pages of an experiment. Start with `standings_page.py`."""
