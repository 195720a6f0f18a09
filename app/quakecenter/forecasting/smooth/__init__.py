"""Fields that vary smoothly in space: piecewise linear on a Delaunay mesh, as rough as ABIC allows.

Start with `mesh.py`; `abic.py` chooses the roughness.
"""
