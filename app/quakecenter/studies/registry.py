"""The table of studies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from quakecenter.documents import Document
from quakecenter.errors import InputError
from quakecenter.feedback import collect_notices, notify
from quakecenter.seismology import Catalog
from quakecenter.studies.pi import PiStudy
from quakecenter.studies.resolution import ResolutionStudy
from quakecenter.studies.study import Study

STUDIES: dict[str, type[Study]] = {study.name: study for study in (ResolutionStudy, PiStudy)}


def make_study(name: str, parameters: Mapping[str, Any]) -> Study:
    if name not in STUDIES:
        raise InputError(f"unknown study {name!r:.80}. Known: {', '.join(STUDIES)}")
    return STUDIES[name].parse(parameters, f"study {name}")


def run_study(study: Study, catalog: Catalog) -> Document:
    """The study's document, with the doubts that it raised, so that they travel with its figures."""
    notices: list[str] = []
    try:
        with collect_notices() as notices:
            document = study.run(catalog)
    finally:
        for notice in notices:
            notify(notice)
    return document | {"study": study.name, "synthetic": catalog.synthetic, "notices": notices}
