"""Check a center's record, in its database or in an experiment's archive, without trusting its keeper.

Start with `verification.py`. `replay.py` learns the ledger's history, and the other files compare the record with it.
"""
