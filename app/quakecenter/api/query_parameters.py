"""Refuse a query parameter that would be ignored, since the answer would pass for the one that was asked for."""

from __future__ import annotations

from difflib import get_close_matches

from fastapi import Request, params
from fastapi.dependencies.utils import get_flat_params

from quakecenter.api.traffic import own_path
from quakecenter.errors import InputError


async def refuse_unknown_parameters(request: Request) -> None:
    """For every route. Outside the API, one that takes nothing, as a probe or the home page, minds nothing."""
    given = request.query_params
    if not given:
        return
    route = request.scope["route"]
    fields = get_flat_params(route.dependant)
    if not fields and not own_path(request.scope).startswith("/api/"):
        return
    known = [field.alias for field in fields if not isinstance(field.field_info, params.Path | params.Header)]
    for name in given:
        if name not in known:
            raise InputError(f"{name:.80}: unknown field. {_hint(name.lower()[:80], known)}")
        if len(set(given.getlist(name))) > 1:
            raise InputError(f"{name}: it is given twice, with different values; give it once")


def _hint(name: str, known: list[str]) -> str:
    if not known:
        return "This address takes no query parameters"
    near = [each for each in known if each.startswith(f"{name}_")] or get_close_matches(name, known, 1, 0.75)
    return f"Known: {', '.join(known)}" + (f". Did you mean {' or '.join(near)}?" if near else "")
