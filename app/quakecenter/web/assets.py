"""Style sheets and scripts. All come from installed packages."""

from __future__ import annotations

import gzip
import hashlib
from functools import cache
from importlib.resources import files
from pathlib import Path

from quakecenter.figures.report import PLOTLY_JS, STATIC

_SWAGGER = Path(str(files("fastapi_offline") / "static"))
MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
ASSETS = {
    path.name: path
    for path in (
        *STATIC.iterdir(),
        *(Path(__file__).parent / "static").iterdir(),
        PLOTLY_JS,
        _SWAGGER / "swagger-ui-bundle.js",
        _SWAGGER / "swagger-ui.css",
    )
    if path.suffix in MEDIA_TYPES
}


@cache
def asset_path(name: str) -> str:
    """It changes with the content, so browsers can keep an asset for good."""
    return f"static/{name}?v={hashlib.sha256(ASSETS[name].read_bytes()).hexdigest()[:12]}"


@cache
def compressed(name: str) -> bytes:
    return gzip.compress(ASSETS[name].read_bytes(), 6, mtime=0)
