"""An earthquake forecast testing center in the manner of CSEP.

Start with docs/architecture.md, which follows one upload and one round through the packages.
"""

__version__ = "0.1.0"
