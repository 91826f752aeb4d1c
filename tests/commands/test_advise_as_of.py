from datetime import timedelta

import pytest
from fictional_advisories import ISSUED
from struck_shop import minutes_from_now, strike, write_shop

from cli.main import main
from stormstock.clock import iso
from stormstock.noaa.advisory_text import read_advisory
from stormstock.policies.storm import briefing
from stormstock.storage.inbox import Inbox


@pytest.fixture
def advise(stormstock, tmp_path, monkeypatch):
    monkeypatch.setattr(briefing, "MEMBERS", 40)
    options = "--project", write_shop(tmp_path / "shop"), "--dry-run", "--offline"
    return lambda *arguments, **expected: stormstock("advise", *arguments, *options, **expected)


@pytest.mark.parametrize("kept", [False, True])
def test_the_latest_advisory_by_then_is_advised_on(advise, tmp_path, kept):
    (folder := tmp_path / "texts").mkdir()
    for number in (1, 2, 3):
        text = strike(ISSUED + timedelta(hours=6 * number), number, last=number == 3)
        (folder / f"{number}.txt").write_text(text)
        if kept:
            Inbox(tmp_path / "shop").keep(read_advisory(text))
    storm = "AL992031" if kept else folder

    early = advise(storm, "--as-of", "2031-09-16 00:30-04:00")
    assert (early["advisory"], early["as_of"]) == ("002", "2031-09-16T04:30:00Z")
    following = advise(storm)["next_review"]
    assert advise(storm, "--as-of", following)["as_of"] == following
    (error,) = advise(storm, "--as-of", "2031-09-15", status=2)["errors"]
    assert "Advisory 001 was issued at 2031-09-15T21:00:00Z" in error


def test_now_is_a_time_and_a_storm_must_have_been_kept(advise, tmp_path):
    start = minutes_from_now()
    entry = Inbox(tmp_path / "shop").keep(read_advisory(strike(start - timedelta(days=1))))
    assert iso(start) <= advise(entry.storm, "--as-of", "now")["as_of"] <= iso(minutes_from_now())
    (error,) = advise("al012020", status=2)["errors"]
    assert f"only of {entry.storm}" in error


@pytest.mark.parametrize("text", ["", "soon", "2031-09-16T25:00"])
def test_what_is_no_time_is_refused(text, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["advise", "al992031", "--as-of", text])
    assert "is not a time to advise at" in capsys.readouterr().err


def test_a_planner_can_act_between_decision_times(advise, tmp_path):
    usual = ISSUED + timedelta(hours=4)
    write_shop(tmp_path / "shop", usual)
    (path := tmp_path / "last.txt").write_text(strike(ISSUED))
    assert advise(path)["next_decision"] == iso(usual)
    at_once = advise(path, "--act-now")
    assert {each["leaves"] for each in at_once["shipments"]} == {iso(ISSUED)}
    assert at_once["next_review"] == iso(usual)
