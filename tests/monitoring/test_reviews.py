"""Which reviews the polls start, and what the planner hears. The flow and the advice are real."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from serverless import Serverless
from struck_shop import stored_times, strike, write_shop

from stormstock.clock import iso
from stormstock.monitoring import owed, polling
from stormstock.monitoring.polling import Memory
from stormstock.noaa.advisory_text import read_advisory
from stormstock.noaa.download import Downloader
from stormstock.policies.storm import briefing
from stormstock.storage import results
from stormstock.storage.inbox import Entry, Inbox
from tasks import dispatch

pytestmark = pytest.mark.slow

# In the past, so that the real clock's feed is read after every advisory.
START, STORM = datetime(2021, 9, 1, tzinfo=UTC), "al992021"
FAR_AWAY = ((0, 30.0, -40.0, 35),)


def at(hours):
    return START + timedelta(hours=hours)


class Watched:
    """A project on a clock that the test sets, in hours from midnight on the first day."""

    def __init__(self, tmp_path, monkeypatch):
        self.folder, self.nhc, self.hour = tmp_path / "shop", Nhc(tmp_path / "nhc"), 0
        self.runs = Serverless(self.folder, monkeypatch)
        monkeypatch.setattr(briefing, "MEMBERS", 40)
        monkeypatch.setattr(owed, "clock", lambda: at(self.hour))
        monkeypatch.setattr(Entry, "received", property(lambda entry: at(self.hour)))

    def decides_at(self, *hours):
        write_shop(self.folder, *map(at, hours))

    def receives(self, hour, **advisory):
        return Inbox(self.folder).keep(read_advisory(strike(at(hour), **advisory)))

    def reads_feed(self):
        return polling.poll(self.folder, Downloader(str(self.nhc.folder), attempts=1))

    def owed(self, hour):
        self.hour = hour
        return [job.as_of for job in owed.advice_owed(self.folder)]

    def polls(self, hour):
        """The hours that the advice of this poll is for. `heard` is what it sent."""
        self.hour, before = hour, len(self.runs.messages)
        self.advice = self.runs.poll_for_advice()
        self.heard = self.runs.messages[before:]
        times = (datetime.fromisoformat(each["as_of"]) for each in self.advice)
        return [(time - START) / timedelta(hours=1) for time in times]


@pytest.fixture
def shop(tmp_path, monkeypatch):
    return Watched(tmp_path, monkeypatch)


def test_a_storm_is_reviewed_each_morning_until_it_closes(shop):
    shop.decides_at()
    shop.receives(15)
    assert shop.polls(15) == [15] and not shop.owed(30.9)
    hour = 7
    while shop.advice[0]["next_review"]:
        assert shop.polls(hour := hour + 24) == [hour] and not shop.owed(hour)
        (advice,) = shop.advice
        assert len(shop.heard) == bool(advice["shipments"] or not advice["next_review"])
        assert all("kt" not in message and "recovery" in message for message in shop.heard)
    assert "storm is closed" in shop.heard[0] and not shop.owed(hour + 24)
    assert len(stored_times(shop.folder)) == 1 + hour // 24 > 3

    # A site then asks for more.
    (shop.folder / "needs.csv").write_text("site,product,quantity\nTampa,tarp,300\n")
    assert not shop.owed(hour + 8 * 24)
    assert shop.polls(hour + 2) == [hour + 2] and not shop.owed(hour + 3)


def test_new_needs_are_reviewed_at_once_under_the_storm_that_mattered(shop):
    shop.decides_at()
    shop.receives(15)
    far = advisory_text("al982021", issued=at(16), track=FAR_AWAY, last=True)
    Inbox(shop.folder).keep(read_advisory(far))
    shop.polls(16)
    (shop.folder / "needs.csv").write_text("site,product,quantity\nTampa,tarp,300\n")
    assert shop.polls(18) == [18] and shop.advice[0]["storm"] == STORM and not shop.owed(19)


def test_a_decision_is_reviewed_an_hour_before_and_downtime_gives_one_review(shop):
    shop.decides_at(6, 14)
    shop.receives(15)
    assert shop.polls(15) == [15] and not shop.heard and not shop.owed(28.9)
    assert shop.polls(29) == [30] and "Act by Thu 02 Sep 06:00 UTC" in shop.heard[0]
    assert f"See reports/{Path(shop.advice[0]['files'][0]).name}." in shop.heard[0]

    shop.hour = 37
    (queued,) = shop.runs.started_by_a_poll(dispatch.start_advice)
    assert queued["as_of"] == iso(at(38))
    shop.hour = 64  # The run has waited for a day, and the next decision is hours away.
    late = shop.runs.advise(**queued)
    assert late["as_of"] == iso(at(64)) and not late["shipments"]
    assert "Reviews were missed from Thu 02 Sep 14:00" in shop.runs.messages[-1]
    assert shop.runs.advise(**queued) == {}
    assert not shop.owed(76) and shop.owed(77) == [at(78)]
    assert not shop.owed(24 * 50)


def test_a_last_advisory_that_comes_days_late_sends_only_the_review_for_now(shop):
    shop.decides_at()
    shop.receives(15)
    assert shop.polls(40) == [15] and shop.advice[0]["superseded"] and not shop.heard
    assert shop.polls(40) == [40] and "Reviews were missed" in shop.heard[0]


def test_a_review_stands_in_for_an_advisory_that_is_late(shop):
    shop.decides_at(10)
    shop.receives(3, last=False)
    assert shop.polls(3) == [3] and not shop.heard and not shop.owed(9.25)
    assert shop.polls(9.5) == [10] and "Act by Wed 01 Sep 10:00" in shop.heard[0]

    shop.receives(9, number=2, last=False)
    assert shop.polls(9.75) == [10] and not shop.advice[0]["superseded"]
    assert results.history(shop.folder).summaries[0].advisory == "002"
    assert not shop.owed(10.5)


def test_a_review_stands_in_for_an_advisory_whose_runs_fail(shop, monkeypatch):
    shop.decides_at(10)
    shop.receives(3, last=False)
    shop.polls(3)
    shop.receives(9, number=2, last=False)
    monkeypatch.setattr(Entry, "received", at(9.4))
    assert len(shop.owed(9.5)) == 1 and len(shop.owed(9.75)) == 2
    review = next(job for job in owed.advice_owed(shop.folder) if job.follows)
    assert not shop.runs.advise(**review.parameters)["superseded"] and shop.runs.messages


@pytest.mark.parametrize("end", ["retire", "hand_over"])
def test_advisories_that_stop_begin_the_recovery_but_a_failing_feed_does_not(shop, end):
    shop.decides_at()
    shop.nhc.issue(strike(at(3), last=False))
    shop.reads_feed()
    assert shop.polls(3) == [3] and not shop.owed(15)
    shop.nhc.garble()
    shop.nhc.retire(STORM) if end == "retire" else shop.nhc.hand_over(STORM, 2)
    assert shop.reads_feed().failure and not shop.owed(15)
    shop.nhc.mend()
    shop.reads_feed()
    assert not shop.owed(14.9) and shop.polls(15) == [15] and shop.advice[0]["in_recovery"]
    if end == "retire":
        memory, (entry,) = Memory.load(shop.folder), Inbox(shop.folder).entries()
        assert not memory.model_copy(update={"feed_is_whole": False}).shows_ended(entry)
        memory.storms[STORM].misses = {}
        assert not memory.shows_ended(entry)


@pytest.mark.parametrize("last", [False, True])
def test_a_storm_that_never_mattered_gets_no_review_and_no_message(shop, last):
    shop.decides_at(6)
    shop.receives(3, last=last, track=FAR_AWAY)
    assert shop.polls(3) == [3] and not shop.heard
    shop.reads_feed()
    assert not shop.owed(29.5)


def test_advice_by_hand_counts_as_the_review_unless_it_looks_ahead(shop):
    shop.decides_at()
    shop.receives(15)
    shop.polls(15)
    shop.hour = 20
    shop.runs.advise(STORM, as_of=iso(at(79)))
    assert shop.polls(31) == [31] and shop.heard

    published = shop.runs.given()
    assert shop.runs.advise(STORM, as_of=iso(at(25)))["superseded"]
    assert shop.runs.given() == published and shop.owed(55) == [at(55)]
    shop.runs.advise(STORM, as_of=iso(at(55)))
    assert not shop.owed(55)


def test_after_a_cancelled_review_the_next_is_still_owed(shop):
    shop.decides_at(6, 7)
    shop.receives(15)
    shop.polls(15)
    shop.polls(29)
    assert not shop.owed(30.4) and shop.owed(30.5) == [at(31)]
    owed.pass_over(shop.folder, *owed.advice_owed(shop.folder))
    assert not shop.owed(40) and shop.owed(53) == [at(54)]


def test_a_damaged_note_does_not_end_the_recovery(shop):
    shop.decides_at()
    entry = shop.receives(15)
    shop.polls(15)
    entry.done_mark.write_text("{")
    assert shop.polls(20) == [15] and not shop.heard and shop.owed(31) == [at(31)]
