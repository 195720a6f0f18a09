"""The baselines in time: `quakecenter fit` fits them, and the commands for anomalies compare events with them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from quakecenter.cli.files import CatalogFiles
from quakecenter.cli.options import read_area
from quakecenter.cli.terminal import Output
from quakecenter.errors import InputError
from quakecenter.seismology import Window

if TYPE_CHECKING:
    from quakecenter.monitoring.processes.baselines import Baseline

IN_TIME = ("etas-time", "omori")


def parse_baseline(family: str, values: dict[str, str], mc: str | None = None) -> Baseline:
    from quakecenter.monitoring.processes.baselines import BASELINES

    if family not in BASELINES:
        raise InputError(f"unknown baseline {family!r:.60}; choose {' or '.join(BASELINES)}")
    if mc is not None and values.setdefault("mc", mc) != mc:
        raise InputError("--mc and --param mc differ; give one of them")
    return BASELINES[family].parse(values, f"parameters of {family}")


def fit_in_time(
    baseline: Baseline, files: CatalogFiles, path: Path, window: Window, region: str | None, out: Output
) -> None:
    area = read_area(region)
    document = baseline.describe(files.history(path, window.end), window, area)
    out.present(document, "monitoring.processes:baseline_report")
