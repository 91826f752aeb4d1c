import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from fictional_advisories import advisory_text, as_page
from filelock import FileLock

from stormstock.monitoring import polling
from stormstock.monitoring import polling as watching
from stormstock.monitoring.polling import MEMORY, Poll
from stormstock.storage.inbox import Inbox

STORM, OTHER = "al992031", "al982031"


def issue(nhc, *numbers, storm=STORM, lag=False):
    for number in numbers:
        nhc.issue(advisory_text(storm, number), lag=lag)


def numbers(result):
    return [int(each.number) for each in result.new]


def test_the_first_poll_keeps_only_each_storms_newest(nhc, poll, server):
    issue(nhc, 1, 2, 3)
    issue(nhc, 1, 2, storm=OTHER)
    assert [(each.storm, each.number) for each in poll().new] == [(OTHER, "002"), (STORM, "003")]
    assert poll() == Poll()
    assert [request.status for request in server.requests] == [304, 200, 200]


def test_pacific_storms_and_intermediate_advisories_bring_nothing(nhc, poll, server):
    issue(nhc, 1)
    poll()
    issue(nhc, 1, storm="ep992031")
    nhc.issue_intermediate(STORM)
    assert poll() == Poll()
    assert len(server.requests) == 2


@pytest.mark.parametrize("change", [{"correction": True}, {"name": "RENAMED"}])
def test_a_second_text_is_noticed_though_the_feed_is_unchanged(nhc, poll, server, change):
    issue(nhc, 1)
    poll()
    nhc.issue(advisory_text(**change))
    assert [each.text for each in poll().new] == [advisory_text(**change)]
    assert server.requests[0].status == 304
    assert poll() == Poll()


@pytest.mark.parametrize("feed_is_down", [False, True])
def test_a_lagging_page_is_tried_again(nhc, poll, server, feed_is_down):
    issue(nhc, 1)
    poll()
    issue(nhc, 2, lag=True)
    lagging = poll()
    assert (lagging.new, lagging.failure) == ((), None)
    assert "002 of al992031, but not posted" in lagging.alerts[0].message
    nhc.catch_up()
    if feed_is_down:
        server.fail("CurrentStorms", "503")
    result = poll()
    assert (numbers(result), bool(result.failure)) == ([2], feed_is_down)


def test_a_page_that_never_catches_up_is_a_failure(nhc, poll, monkeypatch):
    monkeypatch.setattr(watching, "MOST_POLLS_OF_LAG", 2)
    issue(nhc, 1)
    issue(nhc, 2, lag=True)
    assert [bool(poll().failure) for _ in range(3)] == [False, False, True]


def test_the_archive_stands_in_for_a_reused_bins_old_page(nhc, poll, tmp_path):
    issue(nhc, 1, storm=OTHER)
    nhc.retire(OTHER)
    issue(nhc, 1, lag=True)
    assert poll().new == ()
    nhc.catch_up(archive_only=True)
    assert [each.storm for each in poll().new] == [STORM]
    nhc.catch_up()
    assert poll() == Poll()
    assert len(Inbox(tmp_path).entries()) == 1


def test_a_page_ahead_of_the_feed_is_filed_under_its_own_number(nhc, poll):
    issue(nhc, 1)
    poll()
    (nhc.site / "text/MIATCMAT1.shtml").write_text(as_page(advisory_text(number=2)))
    assert numbers(poll()) == [2]
    issue(nhc, 2)
    assert poll() == Poll()


@pytest.mark.parametrize("fault", ["404", "503", "html", "cut", "cut_quietly"])
def test_an_unreadable_page_fails_the_poll_but_not_the_other_storm(nhc, poll, server, fault):
    issue(nhc, 1, storm=OTHER)
    issue(nhc, 5)
    server.fail("MIATCMAT1", fault)
    server.fail("archive", fault, times=1)
    result = poll()
    assert numbers(result) == [5]
    assert result.failure.startswith("Could not read advisory 001 of al982031.")
    result = poll()
    assert (numbers(result), result.failure) == ([1], None)


def test_a_huge_page_is_refused(nhc, poll):
    nhc.issue(advisory_text() + " " * 1_000_000)
    assert "limit of 1 MB" in poll().failure


def test_a_garbled_feed_fails_until_it_is_mended(nhc, poll):
    issue(nhc, 1, 2)
    nhc.garble()
    assert poll() == poll() == Poll(failure="NHC's list of active storms is garbled or cut off.")
    nhc.mend()
    assert numbers(poll()) == [2]


def test_after_downtime_the_newest_come_first_and_then_the_missed(nhc, poll):
    issue(nhc, 3, 4)
    poll()
    issue(nhc, 5, 6, 7)
    issue(nhc, 1, 2, 3, storm=OTHER)
    assert numbers(poll()) == [3, 7, 6, 5, 2, 1]
    assert poll() == Poll()


def test_a_storm_that_ended_during_downtime_is_followed_to_its_end(nhc, poll, server):
    issue(nhc, 1)
    poll()
    issue(nhc, 2, 3, 4)
    nhc.retire(STORM)
    assert numbers(poll()) == [2, 3, 4]
    assert [poll() for _ in range(3)] == [Poll()] * 3
    assert len(server.requests) == 1
    issue(nhc, 5, 6)
    assert numbers(poll()) == [6, 5]


def test_catching_up_is_spread_over_polls(nhc, poll):
    poll()
    issue(nhc, *range(1, 17))
    assert numbers(poll()) == list(range(16, 3, -1))
    assert numbers(poll()) == [3, 2, 1]


def test_a_hanging_archive_does_not_hold_up_the_newest(nhc, poll, server, monkeypatch):
    monkeypatch.setattr(polling, "CATCH_UP_SECONDS", 0.2)
    poll()
    issue(nhc, 1, 2, 9)
    server.fail("archive", "hang")
    result = poll()
    assert (numbers(result), result.failure) == ([9], None)
    waits = [float(re.search(r"timed out after (\S+) s", e.message)[1]) for e in result.alerts]
    assert sum(waits) <= 0.2


@pytest.mark.parametrize("from_folder", [False, True])
def test_a_number_that_the_archive_lacks_is_given_up(nhc, poll, server, from_folder):
    mirror = str(nhc.folder) if from_folder else server.url
    poll(mirror)
    issue(nhc, 2)
    warnings = [poll(mirror).alerts for _ in range(4)]
    assert [len(each) for each in warnings] == [0, 0, 1, 0]
    assert warnings[2][0].message.startswith("Gave up on the missed advisory 001")
    assert not [request for request in server.requests if "archive" in request.path]


def test_an_outage_of_the_archive_is_no_reason_to_give_up(nhc, poll, server):
    poll()
    issue(nhc, 1, 2)
    server.fail("archive", "503", times=4)
    assert [numbers(poll()) for _ in range(5)] == [[2], [], [], [], [1]]


def test_a_damaged_memory_repeats_nothing(nhc, poll, tmp_path):
    issue(nhc, 1, 2)
    poll()
    issue(nhc, 3, 4)
    (tmp_path / MEMORY).write_text("{")
    assert numbers(poll()) == [4, 3]


def test_overlapping_polls_take_turns(nhc, poll, tmp_path, monkeypatch):
    issue(nhc, 1)
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(lambda _: numbers(poll()), range(4))) == [[], [], [], [1]]
    monkeypatch.setattr(watching, "LONGEST_WAIT_SECONDS", 0.01)
    with FileLock(tmp_path / watching.POLL_LOCK):
        assert "Another poll" in poll().failure


def test_a_poll_loads_no_heavy_library():
    heavy = "{'duckdb', 'numpy', 'polars', 'prefect', 'scipy'}"
    check = f"import sys, stormstock.monitoring.polling; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_real_feeds_through_a_landfall(nhc, poll, real_advisories):
    real, found = real_advisories, []
    for capture in ("037", "037A", "038", "038A", "039", "039A", "040"):
        number = "038" if capture == "039" else capture[:3]  # That forecast came late.
        text = (real / f"tcm/al022024/al022024.fstadv.{number}.txt").read_text()
        nhc.issue(text)
        (nhc.site / "text/MIATCMAT2.shtml").write_text(as_page(text))
        feed = real / f"feed/CurrentStorms.al022024.{capture}.json"
        shutil.copyfile(feed, nhc.site / "CurrentStorms.json")
        result = poll()
        assert (result.alerts, result.failure) == ((), None)
        found.append(numbers(result))
    assert found == [[37], [], [38], [], [], [39], [40]]
