"""The center's use cases. The doors onto it are public; it is not.

It adds storage, deadlines and proof to the rules in `experiment/`. Start with `core.py`, the one way to change the
record, and `work/planner.py`, which decides what is to be done.
"""
