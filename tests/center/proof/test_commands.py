import json

import pytest

from tests.center.proof.forgery import of, sql
from tests.support.commands import quakecenter


@pytest.fixture
def configured(copy, monkeypatch):
    monkeypatch.setenv("QUAKECENTER_DATABASE_URL", copy.settings.database_url)
    return copy


def test_verify_prints_the_head_and_exits_with_1_after_a_change(configured, lived, tmp_path):
    receipt = tmp_path / "receipt.json"
    receipt.write_text(lived.receipts[0].model_dump_json(), encoding="utf-16")
    head = quakecenter("verify", "--json").json()["head"]["hash"]
    sound = quakecenter("verify", "--receipt", receipt, "--head", head.upper(), "--recompute")
    assert (sound.code, f"head: {head}" in sound.out, sound.err) == (0, True, "")

    sql(configured, f"UPDATE forecasts SET kind = 'real-time' WHERE {of('ri', 2)}")
    failed = quakecenter("verify")
    assert failed.code == 1
    assert "experiment trial, round 2, model ri, version 1): in its row, kind is real-time" in failed.out
    as_json = quakecenter("verify", "--json")
    assert (as_json.code, json.loads(as_json.out)["ok"]) == (1, False)


def test_archive_verifies_with_no_database_and_none_is_created(configured, tmp_path, monkeypatch):
    assert quakecenter("archive", "trial", tmp_path / "trial.zip").code == 0
    assert quakecenter("archive", "nothing", tmp_path / "nothing.zip").code == 2
    monkeypatch.setenv("QUAKECENTER_DATABASE_URL", f"sqlite:///{tmp_path}/none.db")
    outcome = quakecenter("verify", tmp_path / "trial.zip")
    assert (outcome.code, "recomputed gains" in outcome.out) == (0, True)
    refused = quakecenter("verify")
    assert (refused.code, "there is no database" in refused.err) == (2, True)
    assert not list(tmp_path.glob("no*"))


def test_empty_database_is_not_given_tables(postgres, monkeypatch):
    monkeypatch.setenv("QUAKECENTER_DATABASE_URL", postgres.new_database())
    for _ in range(2):
        outcome = quakecenter("verify")
        assert (outcome.code, "is empty" in outcome.err) == (2, True)


def test_edited_receipt_fails_and_unreadable_input_exits_with_2(on_sqlite, tmp_path):
    receipt = tmp_path / "receipt.json"
    receipt.write_text(on_sqlite.receipts[3].model_copy(update={"kind": "real-time"}).model_dump_json())
    edited = quakecenter("verify", on_sqlite.archive, "--receipt", receipt)
    assert (edited.code, "its own ledger entry in kind" in edited.out) == (1, True)
    receipt.write_text("{}")
    for arguments, words in (
        ([on_sqlite.archive, "--receipt", receipt], "receipt.json: is not a receipt"),
        ([on_sqlite.archive, "--receipt", tmp_path], "cannot be read"),
        ([on_sqlite.archive, "--head", "abc"], "is not a head"),
        ([tmp_path / "absent.zip"], "absent.zip: cannot be read"),
    ):
        outcome = quakecenter("verify", *arguments)
        assert (outcome.code, words in outcome.err, outcome.out) == (2, True, "")
