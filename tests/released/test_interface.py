import difflib

import pytest

from tests.released.interface import NAMES, OPENAPI, RENEW, openapi_text, public_names, released_names


def test_openapi_document_is_its_snapshot():
    kept, served = OPENAPI.read_text("utf-8").splitlines(), openapi_text().splitlines()
    if difference := list(difflib.unified_diff(kept, served, OPENAPI.name, "now served", n=8, lineterm="")):
        advice = f"If no client can break on this, run {RENEW}"
        pytest.fail("\n".join([*difference[:300], advice]), pytrace=False)


def test_no_released_name_command_or_flag_has_gone_or_changed():
    if gone := sorted(released_names() - public_names()):
        pytest.fail("\n".join([f"These lines of {NAMES.name} no longer hold:", *gone]), pytrace=False)
