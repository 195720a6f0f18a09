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


def test_only_the_worker_may_make_a_sandbox_and_no_service_has_a_capability():
    assert re.search(r"apt-get install .* bubblewrap", DOCKERFILE)
    for service in SERVICES.values():
        assert service["cap_drop"] == ["ALL"]
        assert not service.keys() & {"cap_add", "privileged", "user"}
        assert "no-new-privileges:true" in service["security_opt"]
    assert [name for name, service in SERVICES.items() if len(service["security_opt"]) > 1] == ["worker"]
    options = dict(option.split("=") for option in SERVICES["worker"]["security_opt"][1:])
    (refused,) = json.loads((CHECKOUT / options.pop("seccomp")).read_text())["syscalls"]
    assert not set(refused["names"]) & {"clone", "unshare", "mount", "umount2", "pivot_root", "sethostname"}
    assert options == {"apparmor": "unconfined", "systempaths": "unconfined"}


def test_image_starts_and_is_checked_as_the_api_service_is():
    check, start = map(json.loads, re.findall(r"CMD (\[.*\])$", DOCKERFILE, re.M))
    assert ["CMD", *check] == SERVICES["api"]["healthcheck"]["test"]
    assert [*start, "--port", "8000"] == SERVICES["api"]["command"]
