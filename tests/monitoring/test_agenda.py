"""When NHC counts as watched, and which result is the one in force."""

from datetime import UTC, datetime, timedelta

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc

from stormstock.monitoring.agenda import time_to_advise, watch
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
    assert "first poll" in trouble(tmp_path)
    poll(tmp_path, downloader)
    assert trouble(tmp_path) == trouble(tmp_path, minutes_on=11) == ""
    assert "stopped" in trouble(tmp_path, minutes_on=13)
    assert all(trouble(tmp_path, each) for each in ("paused", "starting", "unreachable", "offline"))

    good = watch(tmp_path, "on", NOW).good_poll
    nhc.issue(advisory_text(), lag=True)
    assert not poll(tmp_path, downloader).failure and "001" in trouble(tmp_path)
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
    assert time_to_advise(result("", hours, "s"), NOW) == NOW + timedelta(hours=wanted)
