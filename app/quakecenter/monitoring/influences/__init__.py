"""What moves a rate: other events, signals, cycles and stress. Start with `inputs.py`."""
