"""Polls when NHC's pages disagree with its feed, and after a storm has come and gone unseen."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest
from fictional_advisories import ISSUED, advisory_text, as_page

from stormstock.monitoring.polling import Memory, Poll
from stormstock.storage.inbox import Inbox

STORM, OTHER = "al992031", "al982031"


@pytest.fixture
def real(real_advisories):
    return real_advisories


def show(nhc, text, digit=1):
    (nhc.site / "text").mkdir(exist_ok=True)
    (nhc.site / f"text/MIATCMAT{digit}.shtml").write_text(as_page(text))


def use_feed(nhc, real, capture):
    shutil.copy(real / f"feed/CurrentStorms.{capture}.json", nhc.site / "CurrentStorms.json")


def codes(result):
    return [alert.code for alert in result.alerts]


def due(folder):
    return [(each.storm, int(each.number)) for each in Inbox(folder).due()]


def come_and_go(nhc, storm, count, issued=ISSUED):
    for number in range(1, count + 1):
        nhc.issue(advisory_text(storm, number, issued=issued + timedelta(hours=6 * number)))
    nhc.retire(storm)


def stop_polling_at(folder, moment):
    memory = Memory.load(folder)
    memory.feed_read = moment
    memory.save(folder)


@pytest.mark.parametrize("page", ["another storm", "the number before"])
@pytest.mark.parametrize("change", [{"correction": True}, {"name": "RENAMED"}])
def test_a_second_text_comes_from_the_archive_while_the_page_is_stale(nhc, poll, page, change):
    stale = advisory_text(OTHER, 9) if page == "another storm" else advisory_text(number=1)
    for text in (advisory_text(number=2), advisory_text(number=2, **change)):
        nhc.issue(text)
        show(nhc, stale)
        assert [each.text for each in poll().new] == [text]
        assert poll() == Poll()


def test_an_older_text_in_the_archive_does_not_replace_the_pages(nhc, poll):
    nhc.issue(advisory_text())
    show(nhc, advisory_text(name="RENAMED"))
    poll()
    show(nhc, advisory_text(OTHER))
    assert poll() == Poll()


def test_a_stale_page_and_no_archive_is_told(nhc, poll, server):
    nhc.issue(advisory_text())
    poll()
    show(nhc, advisory_text(OTHER))
    server.fail("archive", "503")
    assert codes(poll()) == ["advisory_unchecked"]


@pytest.mark.parametrize("page", ["al022024.fstadv.042.txt", "al042024.fstadv.018.v1.txt"])
def test_debbys_correction_is_fetched_past_a_stale_page(nhc, poll, real, page):
    found = []
    for capture, text in (("018", "018.v1"), ("018A", "018")):
        nhc.issue((real / f"odd/al042024.fstadv.{text}.txt").read_text())
        show(nhc, (real / "odd" / page).read_text(), 4)
        use_feed(nhc, real, f"al042024.{capture}")
        found += [(each.is_correction, each.radii_nmi[34][0]) for each in poll().new]
    assert found == [(False, 210), (True, 180)]


def test_beryls_handover_fails_no_poll_and_leaves_her_last_forecast(nhc, poll, real, tmp_path):
    show(nhc, (real / "odd/al022024.fstadv.042.txt").read_text(), 2)
    use_feed(nhc, real, "al022024.043")
    results = [poll() for _ in range(14)]
    assert {(*codes(each), each.failure) for each in results} == {("storm_handed_over", None)}
    assert due(tmp_path) == [("al022024", 42)]


def test_a_storm_handed_over_takes_its_turn_after_the_others(nhc, poll, server):
    nhc.issue(advisory_text(OTHER))
    poll()
    nhc.hand_over(OTHER, 30)
    server.fail("MIATCMAT1", "404")
    for number in (1, 2, 3):
        nhc.issue(advisory_text(STORM, number))
    result = poll()
    assert [each.number for each in result.new] == ["003", "002", "001"]
    assert server.requests[1].path.endswith("MIATCMAT2.shtml")
    results = [result, *(poll() for _ in range(3))]
    assert {(*codes(each), each.failure) for each in results} == {("storm_handed_over", None)}


def test_a_storm_with_no_forecast_is_warned_of_and_then_fails_the_poll(nhc, poll):
    nhc.issue(advisory_text(), lag=True)
    nhc.drop_forecast(STORM)
    results = [poll() for _ in range(13)]
    assert all(f"{STORM} as active, but with no" in each.alerts[0].message for each in results[:12])
    assert [bool(each.failure) for each in results] == [False] * 12 + [True]
    nhc.catch_up()
    assert len(poll().new) == 1


def test_harolds_forecast_is_found_though_the_feed_lists_none(nhc, poll, real):
    use_feed(nhc, real, "al082023.012A")
    assert codes(poll()) == ["storm_handed_over"]
    show(nhc, (real / "odd/al092023.fstadv.009.txt").read_text(), 4)
    assert [(each.name, each.number) for each in poll().new] == [("Harold", "009")]


def test_storms_that_came_and_went_are_advised_on_at_their_end(nhc, poll, server, tmp_path):
    stopped = datetime(datetime.now(UTC).year - 1, 12, 1, tzinfo=UTC)
    before, long, short = (f"al0{number}{stopped.year}" for number in (1, 2, 3))
    come_and_go(nhc, before, 2, stopped - timedelta(days=30))
    poll()
    come_and_go(nhc, long, 15, stopped)
    come_and_go(nhc, short, 1, stopped + timedelta(days=9))
    stop_polling_at(tmp_path, stopped)
    alerts = list(poll().alerts)
    assert due(tmp_path) == []
    alerts += [alert for _ in range(5) for alert in poll().alerts]
    assert [(a.code, a.subject) for a in alerts] == [("storm_missed", s) for s in (long, short)]
    assert due(tmp_path) == [(short, 1), (long, 15)]
    assert len(Inbox(tmp_path).entries()) == 16
    assert poll() == Poll() and len(server.requests) == 1


@pytest.mark.parametrize("archived", [True, False])
def test_a_skipped_storm_number_is_noticed(nhc, poll, tmp_path, archived):
    nhc.issue(advisory_text("al042031"))
    poll()
    if archived:
        come_and_go(nhc, "al052031", 2)
    nhc.issue(advisory_text("al062031"))
    alerts = [alert for _ in range(4) for alert in poll().alerts]
    assert [(each.code, each.subject) for each in alerts] == [("storm_missed", "al052031")]
    assert (("al052031", 2) in due(tmp_path)) == archived


def test_a_real_storm_that_came_and_went(nhc, poll, real, tmp_path):
    nhc.issue(advisory_text("al082022", issued=datetime(2022, 9, 21, tzinfo=UTC)))
    poll()
    texts = sorted((real / "tcm/al092022").glob("*.txt"))
    for path in texts:
        nhc.issue(path.read_text())
    nhc.retire("al092022")
    stop_polling_at(tmp_path, datetime(2022, 9, 22, tzinfo=UTC))
    for _ in range(6):
        poll()
    assert sorted(due(tmp_path)) == [("al082022", 1), ("al092022", len(texts))]
    assert len(Inbox(tmp_path).entries("al092022")) == len(texts)
