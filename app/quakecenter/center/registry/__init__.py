"""What is registered: regions, catalogs, models and experiments. Start with `registration.py`."""
