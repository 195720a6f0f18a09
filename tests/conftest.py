import os
import shutil
from contextlib import closing

import pytest
from hypothesis import settings

from quakecenter.center.core import Center
from quakecenter.center.settings import Settings
from quakecenter.store.schema import migrate
from tests.support.services import Postgres, Redis, postgres_folder
from tests.support.shared import missing
from tests.support.small_center import Clock

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# A developer's own center must never be the target of a test.
for name in [
    name for name in os.environ if name.startswith("QUAKECENTER_") and not name.endswith("_CACHE_DIR")
]:
    del os.environ[name]


@pytest.fixture(scope="session")
def needs_postgres():
    if postgres_folder() is None:
        missing("PostgreSQL (initdb)")


@pytest.fixture(scope="session")
def needs_redis():
    if shutil.which("redis-server") is None:
        missing("Redis (redis-server)")


@pytest.fixture(scope="session")
def needs_sandbox():
    if shutil.which("bwrap") is None:
        missing("bubblewrap (bwrap)")


@pytest.fixture(scope="session")
def postgres(needs_postgres):
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def redis(needs_redis):
    with closing(Redis()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/center.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def clock():
    return Clock("2008-01-01")


@pytest.fixture
def center(database_url, clock):
    with closing(Center(Settings(database_url=database_url), clock)) as center:
        migrate(center.database)
        yield center


@pytest.fixture
def second_center(tmp_path):
    """For an undisturbed run to compare with."""
    with closing(
        Center(Settings(database_url=f"sqlite:///{tmp_path}/second.db"), Clock("2020-01-01"))
    ) as center:
        migrate(center.database)
        yield center


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        missing("Chromium")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program)) as browser,
    ):
        yield browser
