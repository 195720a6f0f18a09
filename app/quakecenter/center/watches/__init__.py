"""Areas that the workers keep comparing with a baseline. Start with `registration.py`."""
