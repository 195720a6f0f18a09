"""A report for each topic of `monitoring`, under the same name."""
