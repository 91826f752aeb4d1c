"""A backup is the project at one moment, and a restore never overwrites or half succeeds."""

import json
import os
import shutil
import sqlite3
import stat
import zipfile
from contextlib import closing
from datetime import UTC, datetime
from unittest.mock import Mock
from uuid import uuid4

import pytest
from fed_shop import no_blocks
from fictional_advisories import advisory_text
from prefect.states import Completed
from processes import analyst, query
from stored_results import keep_plan

from stormstock.jobs.accept import accept
from stormstock.jobs.backup import back_up, restore
from stormstock.noaa.advisory_text import read_advisory
from stormstock.storage import results, warehouse
from stormstock.storage.inbox import Inbox
from stormstock.storage.ledger import read_ledger
from stormstock.version import __version__
from tasks.dispatch import start_advice


@pytest.fixture
def used(shop):
    keep_plan(shop, "2026-09-01", {"water": 600})
    accept(shop, [], datetime.now(UTC))
    (shop / ".stormstock/prefect").mkdir()
    with closing(sqlite3.connect(shop / ".stormstock/prefect/prefect.db")) as database, database:
        database.execute("CREATE TABLE block AS SELECT 'ops'")
    return shop


def files_of(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path.relative_to(folder).as_posix(): path for path in paths}


def test_everything_comes_back_with_its_time_but_not_what_is_only_lying_there(
    used, tmp_path, stormstock
):
    for name in ("notes.txt", ".stormstock/server-address.txt", ".stormstock/runner.log"):
        (used / name).write_text("passing")
    os.utime(used / "stock.csv", ns=(1, 1_234_567_891))
    made = stormstock("backup", file := used / "backup.zip", "--project", used)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600 and made["version"] == __version__
    assert stormstock("backup", file, "--project", used)["files"] == made["files"]
    stormstock("restore", file, "--project", again := tmp_path / "new" / "again")

    before, after = files_of(used), files_of(again)
    left_out = {
        name.split("/")[-1] for name in before.keys() - after.keys() if "copies" not in name
    }
    assert left_out == {"notes.txt", "server-address.txt", "runner.log", "backup.zip"}
    for name in (name for name in after if not name.endswith("db")):
        assert after[name].read_bytes() == before[name].read_bytes()
        assert after[name].stat().st_mtime_ns == before[name].stat().st_mtime_ns
    assert query(again, "FROM recommended_orders") == query(used, "FROM recommended_orders")
    with closing(sqlite3.connect(after[".stormstock/prefect/prefect.db"])) as database:
        assert database.execute("SELECT * FROM block").fetchall() == [("ops",)]
    assert stormstock("accept", "--project", again)["added"] == []


def test_what_changes_while_the_files_are_copied_is_all_in_or_all_out(used, tmp_path, monkeypatch):
    """At each file in turn, a plan is stored and accepted just after that file is copied."""
    copy, turn = shutil.copy2, 0
    while True:
        live, copied = shutil.copytree(used, tmp_path / f"live-{turn}"), []

        def copy_and_carry_on(source, target, live=live, copied=copied, turn=turn):
            copied.append(copy(source, target))
            if len(copied) == turn + 1:
                keep_plan(live, "2026-10-01", {"rope": 70})
                accept(live, [], datetime.now(UTC))

        files = len(files_of(used)) - len(list(used.glob(".stormstock/copies/*"))) - 2
        if turn == files:
            break
        monkeypatch.setattr(shutil, "copy2", copy_and_carry_on)
        back_up(live, tmp_path / "backup.zip")
        monkeypatch.setattr(shutil, "copy2", copy)
        restore(tmp_path / "backup.zip", again := tmp_path / f"again-{turn}", no_blocks)
        stored = {each.id for each in results.history(again).summaries}
        assert {line.result for line in read_ledger(again)} == stored and len(stored) == 2
        assert "rope,70" in (again / "open_orders.csv").read_text(encoding="utf-8")
        turn += 1
    assert turn > 4


@pytest.mark.slow
def test_a_reader_does_not_stop_a_backup_and_a_writer_spoils_no_earlier_one(
    used, tmp_path, stormstock, monkeypatch
):
    monkeypatch.setattr(warehouse, "PATIENCE_SECONDS", 0)
    with analyst(used):
        stormstock("backup", file := tmp_path / "out" / "backup.zip", "--project", used)
    good = file.read_bytes()
    with analyst(used, read_only=False):
        (error,) = stormstock("backup", file, "--project", used, status=1)["errors"]
    assert "Another program holds the lock" in error
    assert (file.read_bytes(), list(file.parent.iterdir())) == (good, [file])


def test_a_damaged_record_of_runs_is_left_out_with_a_warning(used, tmp_path):
    (used / ".stormstock/prefect/prefect.db").write_text("damaged " * 200)
    assert [e.code for e in back_up(used, tmp_path / "b.zip").alerts] == ["runs_not_backed_up"]


def test_neither_command_overwrites_anything_else(used, tmp_path, stormstock):
    for name, words in (("stock.csv", "is not a backup"), ("reports/b.zip", "somewhere else")):
        assert words in stormstock("backup", used / name, "--project", used, status=2)["errors"][0]
    back_up(used, file := tmp_path / "backup.zip")
    (other := tmp_path / "other").mkdir()
    (other / "Products.xlsx").write_text("theirs")
    for folder in (used, other):
        (error,) = stormstock("restore", file, "--project", folder, status=2)["errors"]
        assert "already, and nothing was changed" in error
    assert [path.name for path in other.iterdir()] == ["Products.xlsx"]


@pytest.mark.parametrize("fault", ["cut", "flipped", "other", "newer", "escaping"])
def test_a_bad_backup_restores_nothing(used, tmp_path, stormstock, fault):
    back_up(used, file := tmp_path / "backup.zip")
    content, middle = bytearray(file.read_bytes()), file.stat().st_size // 2
    with zipfile.ZipFile(file) as archive:
        manifest = json.loads(archive.read("stormstock-backup.json"))
    content[middle] ^= 0xFF
    file.write_bytes(content[:middle] if fault == "cut" else content)
    if fault not in ("cut", "flipped"):
        changes = {"format": 99} if fault == "newer" else {"files": {"../../out.csv": 0}}
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("../../out.csv", "")
            if fault != "other":
                archive.writestr("stormstock-backup.json", json.dumps(manifest | changes))
    (again := tmp_path / "again").mkdir()
    (error,) = stormstock("restore", file, "--project", again, status=2)["errors"]
    assert ("Upgrade" if fault == "newer" else "Nothing was restored") in error
    assert list(again.iterdir()) == [] and not (tmp_path / "out.csv").exists()


def test_advice_that_a_lasting_server_completed_is_given_again_after_a_restore(shop, tmp_path):
    """The restored project lacks that advice, though the server still has its run."""
    Inbox(shop).keep(read_advisory(advisory_text()))
    back_up(shop, tmp_path / "backup.zip")
    done = Mock(state=Completed(), tags=[], start_time=datetime.now(UTC))
    client = Mock(read_flow_runs=lambda flow_run_filter, **_: [done] * (not flow_run_filter.state))
    start_advice(client, uuid4(), shop)
    client.create_flow_run_from_deployment.assert_not_called()
    restore(tmp_path / "backup.zip", tmp_path / "again", no_blocks)
    start_advice(client, uuid4(), tmp_path / "again")
    client.create_flow_run_from_deployment.assert_called_once()
