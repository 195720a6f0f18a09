"""The pages of the ledger and of the jobs."""
