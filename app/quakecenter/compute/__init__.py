"""Compiled kernels and the threads that run them. Start with `jit.py` and `pool.py`."""
