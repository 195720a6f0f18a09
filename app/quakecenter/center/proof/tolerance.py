"""How far a recomputed figure may lie from the stated one."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

from quakecenter.center.proof.report import require
from quakecenter.store.tables import Json

# Processors and libraries differ in the last digits of logarithms and long sums.
RELATIVE_TOLERANCE = 1e-9
ABSOLUTE_TOLERANCE = 1e-11
# Curves and distributions are stored to six digits, and the last of those may fall either way.
_SIX_DIGITS = re.compile(r"\.offsets\[|^alarm\.(molchan|roc|gain)\.")
_WORDING = ("notices", "reason")  # may change between releases without a new revision of the scorer


def differences(stated: Any, computed: Any, path: str = "") -> Iterator[str]:
    """Where two JSON values differ by more than the tolerance."""
    if isinstance(stated, dict) and isinstance(computed, dict):
        for key in stated | computed:
            if key not in _WORDING:
                yield from differences(stated.get(key), computed.get(key), f"{path}.{key}".lstrip("."))
    elif isinstance(stated, list) and isinstance(computed, list) and len(stated) == len(computed):
        for index, pair in enumerate(zip(stated, computed, strict=True)):
            yield from differences(*pair, path=f"{path}[{index}]")
    elif not (
        math.isclose(
            stated,
            computed,
            rel_tol=2e-5 if _SIX_DIGITS.search(path) else RELATIVE_TOLERANCE,
            abs_tol=ABSOLUTE_TOLERANCE,
        )
        if type(stated) is type(computed) is float
        else stated == computed
    ):
        yield f"{path} is {stated!s:.70}, but comes out as {computed!s:.70}"


def require_close(stated: Json, computed: Json) -> None:
    differing = list(differences(stated, computed))
    more = f"; and {len(differing) - 3} more" if len(differing) > 3 else ""
    require(not differing, f"recomputed, it differs: {'; '.join(differing[:3])}{more}")
