"""Who and what is registered: accounts, regions, catalogs, models and experiments. Start with `registration.py`."""
