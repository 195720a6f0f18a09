"""A router for each kind of resource. `api/install.py` lists them."""
