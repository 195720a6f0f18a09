"""The ledger, and one entry of it."""

from __future__ import annotations

import json
import shlex

from quakecenter.center import listings
from quakecenter.errors import NotFoundError
from quakecenter.figures.report import Section, Table
from quakecenter.web.ledger_wording import describe_entry, subject_of
from quakecenter.web.page_parts import commands, folded, link_row, roomy, verbatim
from quakecenter.web.site import Page, Site
from quakecenter.web.wording import local_time

ENTRIES_SHOWN = 50
_LEAD = (
    "Every forecast, score and catalog version is put on record here. Each entry holds the hash of the one "
    "before, so none can change without changing all that follow."
)


def ledger_page(site: Site, after: int | None = None) -> Page:
    """The entries that follow the sequence `after`, newest first. By default they are the latest."""
    try:
        head = listings.ledger_head(site.center)
    except NotFoundError:
        return Page("Ledger", f"{_LEAD} Nothing is on record yet.")
    last_page = max(head.sequence - ENTRIES_SHOWN, 0)
    after = last_page if after is None or after >= head.sequence else after
    rows = [
        (site.link(e.sequence, f"ledger/{e.sequence}"), local_time(e.time), describe_entry(e.kind, e.content))
        for e in reversed(listings.list_ledger(site.center, after, ENTRIES_SHOWN))
    ]
    turns = [
        site.link(text, "ledger", "entries", after=target)
        for text, target, exists in (
            ("Newest", None, after < last_page),
            ("Newer", after + ENTRIES_SHOWN, after < last_page),
            ("Older", max(after - ENTRIES_SHOWN, 0), after > 0),
            ("Oldest", 0, after > 0),
        )
        if exists
    ]
    fetch = f'curl -fsS -o archive.zip {shlex.quote(site.origin)}"/api/v1/experiments/$EXPERIMENT/archive"'
    checking = [
        f"The head is entry {head.sequence:,}, of {local_time(head.time)}. Its hash is:",
        verbatim(head.hash),
        "Keep this hash. If it is still in the chain later, nothing up to it has changed. An experiment's archive "
        "lets you check that, and recompute every score, on your own machine"
        + (". Set EXPERIMENT to its name:" if site.is_live else ":"),
        commands(*([fetch] if site.is_live else []), f"quakecenter verify archive.zip --head {head.hash}"),
    ]
    entries = [roomy(Table(("entry", "time", "what happened"), rows, left=(0, 2))), link_row("Pages", turns)]
    return Page(
        "Ledger", _LEAD, [Section("The head", checking), Section("Entries", entries)], scripts=["copy.js"]
    )


def entry_page(site: Site, sequence: int) -> Page:
    found = listings.list_ledger(site.center, sequence - 1, 2)
    if not found or found[0].sequence != sequence:
        raise NotFoundError(f"the ledger has no entry {sequence}")
    entry = found[0]
    subject = subject_of(entry.kind, entry.content)
    links = [
        site.link(*subject) if subject else None,
        site.link("Previous entry", f"ledger/{sequence - 1}") if sequence > 1 else None,
        site.link("Next entry", f"ledger/{sequence + 1}") if len(found) > 1 else None,
    ]
    record = [
        f"Recorded at {local_time(entry.time)}, by quakecenter {entry.software}.",
        link_row("Related pages", links),
        folded("Its content, laid out", verbatim(json.dumps(entry.content, indent=2, ensure_ascii=False))),
    ]
    hashed = [
        "This is the very text that was hashed. Its field previous is the hash of the entry before.",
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
