"""The pages of the ledger and the jobs. Start with `routes.py`."""
