import pytest
from fastapi.testclient import TestClient

from quakecenter.center.accounts import create_token
from quakecenter.center.core import Center
from quakecenter.center.settings import Settings
from quakecenter.server import create_app


@pytest.fixture(scope="session")
def app():
    """Building the routes takes longer than most tests, so each test only gives it its own center."""
    return create_app(Center(Settings()))


@pytest.fixture
def connect(app, center):
    app.state.center = center

    def client(name=None, role="modeller"):
        headers = {"Authorization": f"Bearer {create_token(center, name, role)}"} if name else {}
        return TestClient(app, base_url="http://testserver/api/v1", headers=headers)

    return client


@pytest.fixture
def operator(connect):
    return connect("operator", "operator")


@pytest.fixture
def reader(connect):
    return connect()
