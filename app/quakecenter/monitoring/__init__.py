"""Point processes in time: baselines, departures from them, and the probabilities that follow.

Start with `processes/`, on which `aftershocks/`, `anomalies/` and `influences/` build. `foreshocks/` and
`recurrence/` stand by themselves, and `watches/` joins several. A topic has the same name in `figures/monitoring/`
and `cli/monitoring/`.

`__init__.pyi` lists the public names. Each is imported on first use, since most need SciPy or numba and the command
line must start quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
