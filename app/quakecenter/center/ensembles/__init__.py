"""Run ensembles: who their members are, when their jobs may start, and what they learn from."""
