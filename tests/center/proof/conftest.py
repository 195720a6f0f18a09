"""The history is lived once on each kind of database, and every test gets a copy."""

import shutil
from contextlib import closing
from types import SimpleNamespace

import psycopg
import pytest

from quakecenter.center.core import Center
from quakecenter.center.settings import Settings
from quakecenter.store.schema import migrate
from tests.center.proof.forgery import Unpacked, live_through, write_archive
from tests.support.small_center import Clock


def _live(url, folder):
    clock = Clock("2004-01-01")
    with closing(Center(Settings(database_url=url), clock)) as center:
        migrate(center.database)
        receipts = live_through(center, clock, folder)
        archive = write_archive(center, folder / "trial.zip")
    return SimpleNamespace(url=url, receipts=receipts, archive=archive, time=clock.time)


@pytest.fixture(scope="session")
def on_sqlite(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lived")
    return _live(f"sqlite:///{folder}/center.db", folder)


@pytest.fixture(scope="session")
def on_postgresql(postgres, tmp_path_factory):
    return _live(postgres.new_database(), tmp_path_factory.mktemp("lived"))


@pytest.fixture
def lived(request, database_kind):
    return request.getfixturevalue(getattr(request, "param", f"on_{database_kind}"))


@pytest.fixture
def copy(lived, tmp_path):
    """A center on a copy of the database."""
    if lived.url.startswith("sqlite"):
        url = f"sqlite:///{shutil.copy(lived.url.removeprefix('sqlite:///'), tmp_path)}"
    else:
        server, name = lived.url.rsplit("/", 1)
        url = f"{server}/{name}_copy"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"DROP DATABASE IF EXISTS {name}_copy WITH (FORCE)")
            connection.execute(f"CREATE DATABASE {name}_copy TEMPLATE {name}")
    with closing(Center(Settings(database_url=url), Clock(lived.time))) as center:
        yield center


@pytest.fixture
def members(on_sqlite):
    return Unpacked(on_sqlite.archive)
