"""A center with a history, and the changes that someone with its database or an archive could make."""

import hashlib
import json
import zipfile

import numpy as np
import zstandard
from sqlalchemy import text

from quakecenter.center.accounts import Account
from quakecenter.center.catalogs.ingest import ingest
from quakecenter.center.entries.uploads import Upload, UploadOptions, receive
from quakecenter.center.local.run import run_due
from quakecenter.center.proof.archive.writer import archive_chunks
from quakecenter.center.proof.receipts import HeldReceipt
from quakecenter.center.registry.registration import enter_model, register_model
from quakecenter.center.results.round_reports import get_round
from quakecenter.compute.hashing import canonical_json
from quakecenter.experiment.definition import ModelDefinition
from quakecenter.formats.forecasts.csep_ascii import csep_ascii_chunks
from quakecenter.seismology import DenseForecast, MagnitudeBins, RegionDefinition
from quakecenter.store.blobs import get_blob, put_blobs
from tests.support.small_center import REGION, RI, UNIFORM, delivery, edited, events, start_experiment

ADA = Account("ada", "modeller")
GIVEN = {"mc": 4.0, "c": 0.01, "alpha": 1, "p": 1.2, "D": 1e-3, "q": 2, "gamma": 1, "eta": 20}
ETAS = {"name": "etas", "family": "etas", "parameters": GIVEN}


def enter(center, definition):
    with center.change() as change:
        register_model(change, ADA, ModelDefinition.parse(definition, "test"))
        enter_model(change, ADA, "trial", definition["name"])


def upload(center, folder, number, seed, **options):
    region, magnitudes = RegionDefinition.parse(REGION, "test").build(), MagnitudeBins.from_threshold(4.0)
    rates = np.random.default_rng(seed).uniform(1e-3, 1e-2, (region.cells, len(magnitudes.edges)))
    path = folder / "upload.dat"
    path.write_bytes(b"".join(csep_ascii_chunks(DenseForecast(region, magnitudes, rates))))
    receipt, _ = receive(center, Upload(ADA, "trial", "mine", number, UploadOptions(**options)), path)
    return HeldReceipt.model_validate_json(receipt.model_dump_json())


def live_through(center, clock, folder):
    """Two rounds scored, one running, one yet to start, and every kind of ledger entry. Returns the receipts."""
    clock.set("2004-12-31T23:30")
    start_experiment(
        center, delivery(end="2004-12-31"), rounds=4, lead_minutes=60, models=[UNIFORM, RI, ETAS]
    )
    enter(center, {"name": "mine", "family": "upload"})
    receipts = [upload(center, folder, 1, seed) for seed in (1, 2)]
    receipts.append(upload(center, folder, 0, 3, period="1-year"))
    run_due(center, "trial")
    clock.set("2005-04-01T00:00")
    clock.advance(seconds=-1)
    enter(center, RI | {"name": "latecomer"})
    receipts.append(upload(center, folder, 1, 4, retrospective=True))
    receipts.append(upload(center, folder, 4, 5))
    ingest(center, delivery(end="2005-03-31T23:00"))
    run_due(center, "trial")

    catalog = events(end="2005-03-31T23:00")
    first = int(np.searchsorted(catalog.time, np.datetime64("2005-01-01")))
    moved = edited(catalog, magnitude=catalog.magnitude + 0.5 * (np.arange(len(catalog)) == first))
    revised = moved.select(np.arange(len(catalog)) != first + 1)
    ingest(center, delivery(end="2005-03-31T23:00", catalog=revised, mode="replace"))
    run_due(center, "trial")
    assert get_round(center, "trial", 1).results["ri"]["version"] == 2
    return receipts


def sql(center, statement, **values):
    with center.database.write() as tx:
        if center.database.engine.dialect.name == "postgresql":
            tx.execute(text("SET LOCAL session_replication_role = replica"))  # no foreign keys
        else:
            connection = tx.connection().connection.driver_connection
            connection.executescript("PRAGMA foreign_keys = OFF; BEGIN")
        result = tx.execute(text(statement), values)
        assert result.returns_rows or result.rowcount, "it changed nothing"
        return result.all() if result.returns_rows else None


def of(model, number, version=1):
    """The condition for one forecast or result."""
    return f"entry_id = (SELECT id FROM entries WHERE name = '{model}') AND round = {number} AND version = {version}"


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def doubled_rate(fetch, manifest):
    """The digest of a dense forecast's rates, those rates with one doubled, and a manifest to match."""
    header = json.loads(bytes(fetch(manifest)))
    part = header["parts"]["rates"]["sha256"]
    rates = np.frombuffer(fetch(part)).copy()
    header["total"] += rates[0]
    rates[0] *= 2
    header["parts"]["rates"]["sha256"] = sha256(rates)
    return part, rates.tobytes(), canonical_json(header)


def double_rate_in_database(center, manifest, *, rehash):
    with center.read() as tx:
        part, rates, forged = doubled_rate(lambda digest: get_blob(tx, digest), manifest)
    if not rehash:
        sql(center, "UPDATE blob_chunks SET data = :d WHERE digest = :p", d=zstandard.compress(rates), p=part)
        return part
    with center.database.write() as tx:
        put_blobs(tx, {sha256(rates): rates, sha256(forged): forged})
    sql(
        center, "UPDATE forecasts SET manifest = :new WHERE manifest = :old", new=sha256(forged), old=manifest
    )
    return sha256(forged)


def rechained(bodies):
    """Ledger rows in which every hash is right again."""
    rows, previous = [], "0" * 64
    for body in bodies:
        data = canonical_json(body | {"previous": previous})
        previous = sha256(data)
        rows.append({"sequence": body["sequence"], "body": data.decode(), "hash": previous})
    return rows


def find(bodies, kind, **content):
    return next(b for b in bodies if b["kind"] == kind and content.items() <= b["content"].items())


def rebuild_database_chain(center, edit):
    bodies = [json.loads(body) for (body,) in sql(center, "SELECT body FROM ledger ORDER BY sequence")]
    edit(bodies)
    with center.database.write() as tx:
        tx.execute(
            text("UPDATE ledger SET body = :body, hash = :hash WHERE sequence = :sequence"), rechained(bodies)
        )


def write_archive(center, path, account=None, name="trial"):
    path.write_bytes(b"".join(archive_chunks(center, name, account)))
    return path


class Unpacked(dict):
    """An archive's members."""

    def __init__(self, path):
        with zipfile.ZipFile(path) as archive:
            super().__init__({name: archive.read(name) for name in archive.namelist()})

    def lines(self, name):
        return [json.loads(line) for line in self[name].splitlines()]

    def set_lines(self, name, lines):
        self[name] = "".join(json.dumps(line) + "\n" for line in lines).encode()

    def bodies(self):
        return [json.loads(row["body"]) for row in self.lines("ledger.jsonl")]

    def rechain(self, bodies):
        rows = rechained(bodies)
        self.set_lines("ledger.jsonl", rows)
        self.edit_cover(head={"sequence": rows[-1]["sequence"], "hash": rows[-1]["hash"]})

    def edit_cover(self, **fields):
        self["archive.json"] = json.dumps(json.loads(self["archive.json"]) | fields).encode()

    def pack(self, path):
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in self.items():
                archive.writestr(name, data)
        return path


def assert_names(report, words, **place):
    """One of the failures is about `place`, and has `words` in it."""
    assert not report.ok
    about = [str(f) for f in report.failures if all(getattr(f, k) == v for k, v in place.items())]
    assert any(words in line for line in about), "\n".join(map(str, report.failures))
