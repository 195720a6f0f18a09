"""The ledger, and one entry of it."""

from __future__ import annotations

import json
import shlex

from quakecenter.center.operation import ledger_reports
from quakecenter.errors import NotFoundError
from quakecenter.figures.report import Block, Link, Section, Table, folded
from quakecenter.web.operation.ledger_wording import describe_entry, subject_of
from quakecenter.web.page_parts import commands, link_row, roomy, verbatim
from quakecenter.web.site import Page, Site
from quakecenter.web.wording import local_time

ENTRIES_SHOWN = 50
_LEAD = (
    "Every forecast, score and catalog version is put on record here. Each entry holds the hash of the one "
    "before, so none can change without changing all that follow."
)


def ledger_page(site: Site, after: int | None = None, before: int | None = None) -> Page:
    """The entries next after one sequence or next before another, newest first. By default the latest."""
    try:
        head = ledger_reports.ledger_head(site.center)
    except NotFoundError:
        return Page("Ledger", f"{_LEAD} Nothing is on record yet.")
    last = min(head.sequence, before - 1) if before else head.sequence
    if after is None or after >= last:
        after = max(last - ENTRIES_SHOWN, 0)
    last = min(last, after + ENTRIES_SHOWN)
    rows = [
        (site.link(e.sequence, f"ledger/{e.sequence}"), describe_entry(e.kind, e.content), local_time(e.time))
        for e in reversed(ledger_reports.list_ledger(site.center, after, last - after))
    ]
    turns: list[Link | str] = []
    if last < head.sequence:
        turns += [
            site.link("Newest", "ledger", "entries"),
            site.link("Newer", "ledger", "entries", after=last),
        ]
    if after:
        turns += [
            site.link("Older", "ledger", "entries", before=after + 1),
            site.link("Oldest", "ledger", "entries", after=0),
        ]
    fetch = f'curl -fsS -o archive.zip {shlex.quote(site.origin)}"/api/v1/experiments/$EXPERIMENT/archive"'
    checking: list[Block] = [
        f"The head is entry {head.sequence:,}, of {local_time(head.time)}. Its hash is:",
        verbatim(head.hash),
        "Keep this hash. If it is still in the chain later, nothing up to it has changed. An experiment's archive "
        "lets you check that, and recompute every score, on your own machine"
        + (". Set EXPERIMENT to its name:" if site.is_live else ":"),
        commands(*([fetch] if site.is_live else []), f"quakecenter verify archive.zip --head {head.hash}"),
    ]
    entries = [roomy(Table(("Entry", "What happened", "Time"), rows, left=(0, 1))), link_row("Pages", turns)]
    return Page(
        "Ledger", _LEAD, [Section("The head", checking), Section("Entries", entries)], scripts=["copy.js"]
    )


def entry_page(site: Site, sequence: int) -> Page:
    found = ledger_reports.list_ledger(site.center, sequence - 1, 2)
    if not found or found[0].sequence != sequence:
        raise NotFoundError(f"the ledger has no entry {sequence}")
    entry = found[0]
    subject = subject_of(entry.kind, entry.content)
    links = [
        site.link(*subject) if subject else None,
        site.link("Previous entry", f"ledger/{sequence - 1}") if sequence > 1 else None,
        site.link("Next entry", f"ledger/{sequence + 1}") if len(found) > 1 else None,
    ]
    record: list[Block] = [
        f"Recorded at {local_time(entry.time)}, by quakecenter {entry.software}.",
        link_row("Related pages", links),
        folded("Its content, laid out", verbatim(json.dumps(entry.content, indent=2, ensure_ascii=False))),
    ]
    hashed: list[Block] = [
        'This is the very text that was hashed. It holds the hash of the entry before, as "previous".',
        verbatim(entry.body),
        "Its SHA-256, taken in UTF-8 with no final newline, is:",
        verbatim(entry.hash),
    ]
    return Page(
        f"Ledger entry {sequence}",
        describe_entry(entry.kind, entry.content),
        [Section("Record", record), Section("Hash", hashed)],
        trail=[site.link("Ledger", "ledger"), f"entry {sequence}"],
    )
