"""Each study's report."""

from __future__ import annotations

from dataclasses import replace

from quakecenter.documents import Document
from quakecenter.figures.blocks import Report, Section
from quakecenter.figures.studies import pi, resolution
from quakecenter.figures.wording import sentence

_REPORTS = {"resolution": resolution.report, "pi": pi.report}


def study_report(document: Document) -> Report:
    report = _REPORTS[document["study"]](document)
    if document["synthetic"]:
        report = replace(report, title=f"{report.title} (synthetic catalog)")
    if document["notices"]:
        notices = [sentence(notice.rstrip(".")) for notice in document["notices"]]
        report = replace(report, sections=[*report.sections, Section("Notices", notices)])
    return report
