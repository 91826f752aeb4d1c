"""When NHC counts as watched, and which result is the one in force."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from loopback import serve
from notice_documents import advice

from stormstock.monitoring.agenda import moment_of, needs_attention, watch
from stormstock.monitoring.polling import poll
from stormstock.noaa.download import Downloader
from stormstock.storage.summaries import Summary, newest

NOW = datetime(2026, 9, 15, 16, tzinfo=UTC)


def trouble(folder, polling="on", minutes_on=0):
    return " ".join(
        watch(folder, polling, datetime.now(UTC) + timedelta(minutes=minutes_on)).trouble
    )


def test_nhc_is_watched_only_while_polls_are_scheduled_recent_and_whole(tmp_path):
    nhc = Nhc(tmp_path / "nhc")
    downloader = Downloader(str(nhc.folder))
    nhc.issue(advisory_text())
    assert "first poll" in trouble(tmp_path)
    poll(tmp_path, downloader)
    assert trouble(tmp_path) == trouble(tmp_path, minutes_on=11) == ""
    assert "stopped" in trouble(tmp_path, minutes_on=13)
    assert all(trouble(tmp_path, each) for each in ("paused", "starting", "unreachable", "offline"))

    good = watch(tmp_path, "on", NOW).good_poll
    nhc.issue(advisory_text(number=2), lag=True)
    assert not poll(tmp_path, downloader).failure and "002" in trouble(tmp_path)
    assert watch(tmp_path, "on", NOW).good_poll == good
    nhc.catch_up()
    poll(tmp_path, downloader)
    assert trouble(tmp_path) == ""


def result(name, hours, storm=None, issued=None):
    issued = None if issued is None else NOW + timedelta(hours=issued)
    return Summary(name, NOW, NOW + timedelta(hours=hours), {}, {}, (), storm, issued=issued)


@pytest.mark.parametrize(
    "results",
    [
        [result("wanted", -48), result("backdated", -900), result("looks ahead", 900)],
        [result("wanted", 900), result("also ahead", 100)],
        [result("wanted", -1, "s"), result("older", -7, "s"), result("looks ahead", 24, "s", -1)],
        [result("wanted", 1, "s", -5), result("its advisory", -5, "s")],
    ],
)
def test_the_newest_is_the_latest_that_does_not_only_look_ahead(results):
    others = [result("another storm", 0, "t")]
    for order in (results, results[::-1]):
        assert newest(others + order, results[0].storm, NOW).id == "wanted"


@pytest.mark.parametrize(("hours", "wanted"), [(-5, 0), (1, 1), (-9000, -9000)])
def test_advice_is_worked_out_again_for_now_unless_its_storm_is_of_another_time(hours, wanted):
    assert moment_of(result("", hours, "s"), NOW) == NOW + timedelta(hours=wanted)


def test_a_storm_that_cannot_be_read_in_the_feed_is_trouble_at_every_poll(tmp_path):
    nhc = Nhc(tmp_path / "nhc")
    nhc.issue(advisory_text())
    feed = json.loads((path := nhc.site / "CurrentStorms.json").read_text())
    feed["activeStorms"].append({"id": "al982031", "forecastAdvisory": {"advNum": []}})
    path.write_text(json.dumps(feed))
    with serve(nhc.folder) as site:
        for _ in range(2):  # The second is told that the feed has not changed.
            poll(tmp_path, Downloader(site.url))
            assert "could not be read" in trouble(tmp_path)


def test_a_far_storm_needs_attention_again_once_the_sites_change():
    far = advice("none", p34=0).replace(next_review=NOW)
    assert not needs_attention(far, ["stock"]) and needs_attention(far, ["stock", "sites"])
    assert needs_attention(advice("none", p34=0.5), [])
