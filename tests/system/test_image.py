"""What can be said of the image without building it. `.ci/check-wheel` builds a wheel from what it copies."""

import json
import re

from tests.support.shared import CHECKOUT
from tests.system.compose import SERVICES

DOCKERFILE = (CHECKOUT / "Dockerfile").read_text()


def test_build_context_holds_just_what_is_copied():
    copied = {name for names in re.findall(r"^COPY (\w.*) \S+$", DOCKERFILE, re.M) for name in names.split()}
    rules = (CHECKOUT / ".dockerignore").read_text().split()
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == copied


def test_image_starts_and_is_checked_as_the_api_service_is():
    check, start = map(json.loads, re.findall(r"CMD (\[.*\])$", DOCKERFILE, re.M))
    assert ["CMD", *check] == SERVICES["api"]["healthcheck"]["test"]
    assert [*start, "--port", "8000"] == SERVICES["api"]["command"]
