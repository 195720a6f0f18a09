import pytest
from fastapi.testclient import TestClient

from quakecenter.server import create_app


@pytest.fixture
def site(second_center):
    return TestClient(create_app(second_center))
