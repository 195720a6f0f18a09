"""`python -m tests.released.write` adds this release's databases and archive, for later releases to open.

They go in a folder named for the version. All that they hold is synthetic.
"""

import json
import lzma
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from quakecenter import __version__
from quakecenter.center.core import Center
from quakecenter.center.proof.verification import verify_archive, verify_database
from quakecenter.center.settings import Settings
from quakecenter.feedback import collect_notices
from quakecenter.store.schema import migrate
from tests.released import history, readings
from tests.support.services import Postgres
from tests.support.small_center import Clock

# Commands for psql alone, and a setting that servers before 17 do not know.
_NOT_PORTABLE = re.compile(rb"^(\\(un)?restrict |SET transaction_timeout).*\n", re.MULTILINE)


def main():
    target = Path(__file__).with_name(__version__)
    if target.exists():
        sys.exit(
            f"error: {target} exists, and a release's files are never rewritten; raise the version first"
        )
    with (
        tempfile.TemporaryDirectory() as temporary,
        closing(Postgres()) as postgres,
        patch("socket.gethostname", return_value="worker"),  # jobs name the machine that ran them
        collect_notices(),
    ):
        scratch, url = Path(temporary), postgres.new_database()
        (folder := scratch / "release").mkdir()
        _write(folder, "sqlite.db", f"sqlite:///{scratch}/center.db", lambda: _sqlite_file(scratch))
        _write(folder, "postgresql.sql", url, lambda: _postgresql_dump(postgres, url))
        shutil.copytree(folder, target)
    print(f"wrote {target}: {sum(file.stat().st_size for file in target.iterdir()) // 1000} kB")


def _write(folder, name, url, dump):
    clock, backend = Clock("2004-01-01"), Path(name).stem
    with (
        tempfile.TemporaryDirectory() as scratch,
        closing(Center(Settings(database_url=url), clock)) as center,
    ):
        migrate(center.database)
        receipts = history.live(center, clock, Path(scratch))
        recorded = _record(center) | {"receipts": receipts}
        (folder / f"{name}.xz").write_bytes(lzma.compress(dump()))
        if backend == "sqlite":
            recorded["archive"] = _archive(center, folder / "archive.zip")
        recorded["next_round"] = history.carry_on(center, clock)
    (folder / f"{backend}.json.xz").write_bytes(lzma.compress(json.dumps(recorded, indent=1).encode()))


def _record(center):
    sizes, blobs = readings.table_sizes(center), readings.every_blob(center)
    if empty := [name for name, rows in sizes.items() if not rows]:
        sys.exit(f"error: nothing is stored in {', '.join(empty)}; add to tests/released/history.py")
    if lacking := _kinds_lacking(blobs):
        sys.exit(f"error: no manifest has {', '.join(lacking)}; add to tests/released/history.py")
    operator = history.client(center, "operator")
    documents, forecasts = readings.api_paths(operator)
    return {
        "tables": sizes,
        "blobs": {digest: len(data) for digest, data in blobs.items()},
        "checked": _passed(verify_database(center, recompute=True))["checked"],
        "documents": readings.read_documents(operator, documents),
        "downloads": readings.read_downloads(history.client(center, "modeller"), forecasts),
        "simulated_catalogs": readings.read_simulated_catalogs(center),
    }


def _kinds_lacking(blobs):
    manifests = [json.loads(data) for data in blobs.values() if data.startswith(b'{"') and b'"parts"' in data]
    found = {word for m in manifests for word in (m["kind"], m.get("fit", {}).get("family"), *m, *m["parts"])}
    wanted = {"region", "factorised", "varying-b", "dense", "sum", "mask", "scale", "catalogs"}
    wanted |= {"etas", "hist-etas"}
    return sorted(wanted - found)


def _archive(center, path):
    path.write_bytes(history.client(center).get("/experiments/trial/archive").raise_for_status().content)
    report = _passed(verify_archive(path))
    return {name: report[name] for name in ("head", "checked", "leaderboards")}


def _passed(report):
    if not report.ok:
        sys.exit(f"error: it does not verify: {report.failures[0]}")
    return report.model_dump(mode="json")


def _sqlite_file(scratch):
    with closing(sqlite3.connect(scratch / "center.db")) as connection:
        connection.execute("VACUUM INTO ?", [str(scratch / "copy.db")])
    return (scratch / "copy.db").read_bytes()


def _postgresql_dump(postgres, url):
    command = [postgres.programs / "pg_dump", "--inserts", "--no-owner", "--no-privileges", url]
    return _NOT_PORTABLE.sub(b"", subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


if __name__ == "__main__":
    main()
