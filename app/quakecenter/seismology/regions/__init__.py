"""Test regions, as grids of cells in 2-D or 3-D. Start with `region.py`; `definition.py` has what users write."""
