"""An operator's own programs, run in a sandbox. Start with `program.py`, and then `sandbox.py`."""
