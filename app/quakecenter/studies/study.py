"""What every study has in common."""

from __future__ import annotations

from abc import abstractmethod
from datetime import datetime
from typing import ClassVar

from pydantic import BeforeValidator

from quakecenter.documents import Document
from quakecenter.seismology import Catalog
from quakecenter.seismology.fields import Definition


def _split(value: object) -> object:
    if isinstance(value, str):
        return [part.strip() for part in value.strip("[]() ").split(",") if part.strip()]
    return [value] if isinstance(value, int | float) else value


# For a field that holds a list: `--param radius_km=5,7.5` gives it as text.
COMMA_LIST = BeforeValidator(_split)


class Study(Definition):
    """A study's fields are its parameters, and their defaults are the paper's."""

    name: ClassVar[str]

    @property
    def needs_events_until(self) -> datetime | None:
        """On files, a catalog is taken as complete to this time. None if the study makes do with less."""
        return None

    @abstractmethod
    def run(self, catalog: Catalog) -> Document:
        """The results as strict JSON, with all that the study's report draws."""
