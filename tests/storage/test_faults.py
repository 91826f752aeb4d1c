"""Damaged files and a full disk: the message names the file, and nothing good is lost."""

import errno
import json
import os
import random
import resource
from contextlib import contextmanager

import pytest
from fictional_advisories import advisory_text
from processes import query
from stored_results import keep_advice, keep_plan, reviewed, write_business

from stormstock.errors import DamagedFileError, FileError
from stormstock.files import PENDING, STATE, WAREHOUSE, write_whole
from stormstock.monitoring.notices import Known, Message, News
from stormstock.monitoring.outbox import OUTBOX, Outbox
from stormstock.monitoring.polling import MEMORY, Memory
from stormstock.noaa.advisory_text import read_advisory
from stormstock.storage import results
from stormstock.storage.inbox import Inbox
from stormstock.storage.ledger import LEDGER
from stormstock.storage.unpublished import UNPUBLISHED, note_unpublished, unpublished_plan

DAMAGE = {
    "empty": lambda good: b"",
    "cut short": lambda good: good[: len(good) // 2],
    "random": lambda good: random.Random(0).randbytes(20_000),
    "middle": lambda good: (
        good[: len(good) // 4].ljust(len(good) * 3 // 4, b"\xff") + good[len(good) * 3 // 4 :]
    ),
    "wrong shape": lambda good: b"[1, 2]",
}


@pytest.fixture(params=DAMAGE)
def damage(request):
    """Damages a file, and returns what it then holds."""

    def spoil(path):
        path.write_bytes(content := DAMAGE[request.param](path.read_bytes()))
        return content

    return spoil


@pytest.fixture
def folder(tmp_path):
    write_business(tmp_path)
    return tmp_path


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_damaged_warehouse_is_an_alert_and_results_wait_for_a_new_one(folder, damage):
    keep_advice(folder, 0)
    content = damage(path := folder / WAREHOUSE)
    for review in (reviewed(folder, 6), reviewed(folder, 6, "al012026")):
        (alert,) = (each for each in review.alerts if each.code == "history_unchecked")
        assert str(path) in alert.message and "Restore it" in alert.message

    keep_plan(folder, "2026-09-02", {"water": 60})
    assert path.read_bytes() == content and results.kept_in(folder) == folder / PENDING
    path.unlink()
    results.store_pending(folder)
    assert query(folder, "SELECT quantity FROM recommended_orders") == [(60,)]


def test_a_damaged_waiting_result_is_an_alert_and_holds_up_no_other(folder, damage, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(results, "store_pending", lambda folder: None)
        keep_advice(folder, 0)
    (path,) = (folder / PENDING).iterdir()
    content = damage(path)
    keep_plan(folder, "2026-09-01", {"water": 60})

    alert = reviewed(folder, 6).alerts[0]
    assert alert.code == "history_unchecked" and f"{path} is damaged" in alert.message
    assert path.read_bytes() == content and results.kept_in(folder) == folder / WAREHOUSE
    assert query(folder, "SELECT quantity FROM recommended_orders") == [(60,)]


@pytest.mark.parametrize(("kind", "document"), [("plan", "{}"), ("fit", "{")])
def test_a_waiting_result_with_a_wrong_document_is_damaged(folder, kind, document):
    fields = {"id": "a", "kind": kind, "made_at": "2026-09-01T00:00Z", "document": document}
    write_whole(folder / PENDING / "a.json", json.dumps(fields).encode())
    assert "a.json is damaged" in results.history(folder).alerts[0].message


def test_a_damaged_advisory_is_passed_over_until_it_comes_again(folder, damage, caplog):
    inbox, advisory = Inbox(folder), read_advisory(advisory_text())
    entry = inbox.keep(advisory)
    damage(entry.path)
    assert inbox.advisories(advisory.storm) == [] and f"{entry.path} is damaged" in caplog.text
    assert inbox.keep(advisory) is None and inbox.advisories(advisory.storm) == [advisory]


def test_a_kept_advisory_with_one_digit_changed_is_damaged(folder):
    entry = Inbox(folder).keep(read_advisory(text := advisory_text(track=[(0, 27, -83, 90)])))
    assert "27.0N" in text
    entry.path.write_text(text.replace("27.0N", "21.0N"))
    with pytest.raises(DamagedFileError, match="Delete it"):
        entry.read()


def test_damaged_notes_are_named_and_stop_nothing(folder, damage, caplog):
    (folder / "stormstock.toml").write_text('[notify]\nblock = "webhook/planner"\n')
    outbox, sent = Outbox(folder), []

    def use_them():
        Memory.load(folder).save(folder)
        note_unpublished(folder, "2026-09", "run", {})
        outbox.post("plan", lambda known: News(Known(), message=Message("Plan", "")))
        outbox.deliver(lambda block, message: sent.append(block))

    use_them()
    named = [MEMORY, f"{UNPUBLISHED}/plan-2026-09.json", f"{OUTBOX}/plan.json"]
    for name in (*named, f"{OUTBOX}/block.txt"):
        damage(folder / name)
    use_them()
    assert sent == ["webhook/planner"] * 2 and unpublished_plan(folder, "2026-09").run == "run"
    assert all(f"{folder / name} is damaged" in caplog.text for name in named)


def test_a_damaged_ledger_does_not_keep_a_plan_from_being_stored(folder):
    note_unpublished(folder, "2026-09", "first", {})
    (folder / LEDGER).write_text("{")
    assert note_unpublished(folder, "2026-09", "second", {}) == "second"


def test_a_full_disk_names_the_file_and_leaves_the_old_one(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = write_whole(tmp_path / "notes.json", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(FileError, match=r"notes\.json cannot be written: the disk is full\. Free"):
        write_whole(path, b"new")
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


@pytest.mark.parametrize("has_warehouse", [False, True])
def test_a_result_waits_while_the_warehouse_cannot_grow(folder, caplog, has_warehouse):
    if has_warehouse:
        results.keep(folder, "fit", "first", {})
    with files_limited_to(150):
        results.keep(folder, "fit", "second", {"a": "b" * 20})
    assert f"{folder / WAREHOUSE} cannot be used: it would pass the limit" in caplog.text
    results.store_pending(folder)
    assert ("second",) in query(folder, "SELECT id FROM internal.results")


def test_a_command_words_any_other_fault_of_a_file(stormstock, folder):
    (folder / STATE).touch()
    (error,) = stormstock("accept", "--project", folder, status=1)["errors"]
    assert error.startswith(f"{folder / STATE} cannot be used") and "Move it away" in error
