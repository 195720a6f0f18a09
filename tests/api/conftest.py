import pytest
from fastapi.testclient import TestClient

from quakecenter.center.accounts import create_token
from quakecenter.server import create_app


@pytest.fixture
def connect(center):
    app = create_app(center)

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
