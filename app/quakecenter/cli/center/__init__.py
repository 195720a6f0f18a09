"""The commands that run, read or call a center."""
