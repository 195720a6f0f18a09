"""Generated requests, valid and not, against every route of a center that has data."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from quakecenter.center.work.runner import Runner
from quakecenter.server import create_app
from tests.support.small_center import enter_upload, post_experiment

KNOWN = {
    "catalogs": "local",
    "experiments": "trial",
    "models": "mine",
    "regions": "kanto",
    "tokens": "absent",
}


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_no_request_gives_a_server_error(center, operator):
    """No job runs here, so nothing is ever asked of a generated source's address."""
    center.settings = center.settings.model_copy(update={"writes_per_minute": 10**6})
    post_experiment(operator)
    enter_upload(operator)
    Runner(center).drain()
    schema, statuses = schemathesis.openapi.from_asgi("/openapi.json", create_app(center)), set()

    def fuzz(operation):
        modes = st.one_of(
            [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]
        )

        examples = 15 if operation.body or operation.query else 6  # a name alone has few ways to be wrong

        @settings(max_examples=examples, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
        @given(modes, st.booleans())
        def ask(case, known):
            if known and case.path_parameters:  # past the look-ups, to what lies behind them
                real = {"name": KNOWN.get(operation.path.split("/")[3]), "model": "mine", "number": 1}
                case.path_parameters.update(
                    {key: real[key] for key in case.path_parameters.keys() & real.keys()}
                )
            response = case.call(headers={"Authorization": operator.headers["Authorization"]})
            statuses.add(response.status_code)
            assert response.status_code < 500, case.as_curl_command()

        ask()

    for result in schema.get_all_operations():
        if result.ok().path_parameters or result.ok().query or result.ok().body:
            fuzz(result.ok())
    assert {200, 201, 404, 422} <= statuses
