"""An area's state by all the other monitors at once. Start with `state.py`."""
