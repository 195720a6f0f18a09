"""Between a catalog's ids, which are any text, and QuakeML's, which are URIs of few characters."""

from __future__ import annotations

import re
from urllib.parse import quote, unquote

OWN_AUTHORITY = "smi:local/quakecenter"
_OWN_EVENT = f"{OWN_AUTHORITY}/event/"
_VALID = re.compile(r"(smi|quakeml):[A-Za-z0-9][A-Za-z0-9.-]{2,}/[A-Za-z0-9][A-Za-z0-9./?=~-]*")
_SERVICE_ID = re.compile(r"(?i)[?&;]eventid=([^&;#]+)")


def escaped(name: str) -> str:
    """Percent-encoding with a tilde, since QuakeML allows no percent sign."""
    return quote(name, safe="", errors="replace").replace("~", "%7E").replace("%", "~")


def public_id(name: str) -> str:
    """The URI that `event_id` turns back into `name`."""
    return name if _VALID.fullmatch(name) and event_id(name) == name else _OWN_EVENT + escaped(name)


def event_id(uri: str) -> str | None:
    """An FDSN service's event gets the id that it has in that service's other formats."""
    if uri.startswith(_OWN_EVENT):
        return unquote(uri.removeprefix(_OWN_EVENT).replace("~", "%"))
    found = _SERVICE_ID.search(uri)
    return found[1] if found else uri or None
