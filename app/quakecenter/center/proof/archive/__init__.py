"""An experiment's archive, which anyone can verify. `layout.py` is its stored format."""
