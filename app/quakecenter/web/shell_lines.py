"""Commands for a reader to paste into a POSIX shell. Every value in them is quoted."""

from __future__ import annotations

import json
from shlex import quote

from quakecenter.center.registry.listings import Invitation
from quakecenter.seismology.regions.definition import BUILTIN_REGIONS
from quakecenter.seismology.times import format_time


def connect_lines(origin: str) -> list[str]:
    return [
        f"export QUAKECENTER_URL={quote(origin)}",
        "export QUAKECENTER_TOKEN=your-token",
        "send() {",
        '  curl -sS --fail-with-body -H "Authorization: Bearer $QUAKECENTER_TOKEN" "$QUAKECENTER_URL/api/v1$@"',
        "}",
    ]


def post_line(path: str, body: object) -> str:
    return f"send {quote(path)} --json {quote(json.dumps(body))}"


def enter_lines(invitation: Invitation, model: str) -> list[str]:
    return [
        post_line("/models", {"name": model, "family": "upload"}),
        post_line(f"/experiments/{invitation.definition.name}/models", {"name": model}),
    ]


def template_lines(invitation: Invitation, model: str) -> list[str]:
    """They write a uniform forecast on the experiment's grid."""
    definition, region = invitation.definition, invitation.region
    window, magnitude = definition.window(invitation.round), f"{definition.min_magnitude:g}"
    lines = [f"send {quote(f'/catalogs/{definition.catalog}/events?format=csv')} -o catalog.csv"]
    if region not in BUILTIN_REGIONS:
        lines.append(f"send {quote(f'/regions/{region}')} -o region.json")
        region = "region.json"
    # A file states no coverage, and the time after its last event would be learnt from as if it were quiet.
    until = invitation.covered_until
    learning = [f"  --complete-until {format_time(until)} \\"] if until and until < window.start else []
    learning += ["  --param decluster=true \\"] if definition.decluster else []
    return [
        *lines,
        f"quakecenter forecast uniform --catalog catalog.csv --region {quote(region)} \\",
        f"  --start {format_time(window.start)} --end {format_time(window.end)} \\",
        *learning,
        f"  --min-magnitude {magnitude} --param mc={magnitude} --output {quote(f'{model}.dat')}",
    ]


def submit_line(invitation: Invitation, model: str, *, standing: bool = False) -> str:
    definition = invitation.definition
    which = f"--standing --period {quote(definition.round)}" if standing else f"--round {invitation.round}"
    return (
        f"quakecenter submit {quote(f'{model}.dat')} --experiment {quote(definition.name)} --model {quote(model)} \\\n"
        f"  {which}{'' if invitation.on_time else ' --retrospective'} > receipt{'-standing' if standing else ''}.json"
    )
