import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from fictional_advisories import ISSUED, advisory_text
from filelock import Timeout

from stormstock.noaa.advisory_text import read_advisory, read_advisory_file
from stormstock.storage.inbox import Inbox


def advisory(number=1, hours=0, **details):
    issued = ISSUED + timedelta(hours=hours)
    return read_advisory(advisory_text(number=number, issued=issued, **details))


@pytest.fixture
def inbox(tmp_path):
    return Inbox(tmp_path)


def test_a_text_is_kept_once_and_is_due_until_done(inbox, tmp_path):
    assert inbox.due() == []
    entry = inbox.keep(advisory())
    assert read_advisory_file(entry.path) == advisory()
    assert (entry.storm, entry.number, entry.key[:13]) == ("al992031", "001", "al992031-001-")
    assert entry.key == Inbox(tmp_path / "other").keep(advisory()).key
    assert inbox.due() == [entry]
    entry.mark_done()
    assert inbox.keep(advisory()) is None
    assert Inbox(tmp_path).due() == []


def test_another_wire_header_does_not_make_another_advisory(inbox):
    inbox.keep(advisory())
    body = advisory_text().split("\n", 2)[2]
    assert inbox.keep(read_advisory(f"000\nWTNT24 KNHC 151450\nTCMAT4\n{body}\nNNNN\n")) is None


def test_a_later_text_replaces_an_earlier_one(inbox):
    first, reissue = inbox.keep(advisory()), inbox.keep(advisory(name="RENAMED"))
    assert inbox.due() == [reissue]
    reissue.mark_done()
    assert inbox.due() == []
    corrected = inbox.keep(advisory(correction=True))
    assert inbox.due() == [corrected]
    assert [each.is_latest for each in (first, reissue, corrected)] == [False, False, True]


def test_a_stale_copy_does_not_undo_a_correction(inbox):
    inbox.keep(advisory(correction=True))
    assert inbox.keep(advisory()) is None


def test_each_storms_newest_comes_first(inbox):
    a10, a8, a9 = (inbox.keep(advisory(n, hours=6 * n)) for n in (10, 8, 9))
    b1, b2 = (inbox.keep(advisory(n, hours=39 + 6 * n, storm="al982031")) for n in (1, 2))
    assert inbox.due() == [a10, b2, a9, a8, b1]
    assert [each.is_latest for each in inbox.due()] == [True, True, False, False, False]


def test_only_its_own_files_are_entries(inbox, tmp_path):
    entry = inbox.keep(advisory())
    (tmp_path / entry.path.name).write_text(advisory_text())
    (inbox.path / "notes.txt").write_text("mine")
    assert inbox.entry_at(inbox.path / ".." / "advisories" / entry.path.name) == entry
    assert inbox.entry_at(tmp_path / entry.path.name) is None
    assert inbox.entry_at(inbox.path / "notes.txt") is None
    assert inbox.due() == [entry]


def test_of_many_keepers_one_files_the_text(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        kept = list(pool.map(lambda _: Inbox(tmp_path).keep(advisory()), range(6)))
    assert kept.count(None) == 5


def test_a_killed_holder_frees_the_lock(inbox):
    lock = inbox.keep(advisory()).lock()
    hold = "import filelock, sys\nwith filelock.FileLock(sys.argv[1]): print(flush=True); input()"
    command = [sys.executable, "-c", hold, lock.lock_file]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(Timeout):
            lock.acquire(timeout=0)
        holder.kill()
    with lock.acquire(timeout=5):
        assert lock.is_locked


@pytest.mark.parametrize("name", ["al042024.fstadv.018", "al052025.fstadv.024"])
def test_real_second_texts_replace_the_first(inbox, real_advisories, name):
    paths = [real_advisories / f"odd/{name}{end}" for end in (".v1.txt", ".txt", ".v1.txt")]
    first, second, again = (inbox.keep(read_advisory_file(path)) for path in paths)
    assert (first.version, second.version, again) == (1, 2, None)
    assert inbox.due() == [second]
