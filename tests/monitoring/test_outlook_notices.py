"""Which outlooks are worth a message, and what a poll holds on to."""

from datetime import timedelta

import pytest
from fictional_advisories import ISSUED
from fictional_bulletins import Wave, outlook_kmz, outlook_text

from stormstock.inputs.load import load_project
from stormstock.jobs.outlook import assess_outlook
from stormstock.monitoring.notices import Known
from stormstock.monitoring.notices_outlook import outlook_news
from stormstock.monitoring.outlook_watch import Watched, assess_watched
from stormstock.noaa import outlook_sources
from stormstock.noaa.archive import fetch_briefly
from stormstock.noaa.download import Downloader
from stormstock.noaa.outlook_text import read_outlook
from stormstock.reports.outlook import summary

SIX_HOURS = timedelta(hours=6)


def gulf(later, title="Central Gulf"):
    return Wave(title, later // 20 * 10, later, (23, 27, -92, -86))


def far(later):
    return Wave("Eastern Tropical Atlantic", later, later, (10, 15, -35, -22))


@pytest.fixture
def subjects(example):
    """For each outlook in turn, the subject of its message, if it has one."""
    project = load_project(example)

    def play(*outlooks):
        known, found = Known(), []
        for number, waves in enumerate(outlooks):
            outlook = read_outlook(outlook_text(*waves, issued=ISSUED + number * SIX_HOURS))
            news = outlook_news(assess_outlook(project, outlook), None, known)
            assert bool(news.events) == bool(news.message)
            known = news.known
            found.append(news.message and news.message.subject.split(": ", 1)[1])
        return found

    return play


def test_small_steps_add_up_and_a_wavering_chance_is_told_once(subjects):
    chances = (10, 40, 10, 40, 50, 60, 70, 60, 70, 80, 90)
    found = subjects(*([far(90), gulf(each)] for each in chances))
    assert {n: each for n, each in enumerate(found) if each} == {
        1: "A storm may form: Central Gulf",
        6: "A storm has become more likely: Central Gulf",
    }


def test_that_it_will_form_within_two_days_is_news_too(subjects):
    found = subjects(*([gulf(80)._replace(soon=each)] for each in (10, 40, 60, 80)))
    assert [bool(each) for each in found] == [True, False, True, False]


def test_an_outlook_is_no_all_clear_on_a_storm_that_has_formed(example):
    active = "Active Systems:\nWe are issuing advisories on Hurricane Example.\n\n1. "
    outlook = read_outlook(outlook_text(far(50)).replace("1. ", active))
    said = summary(assess_outlook(load_project(example), outlook))
    assert "that may yet form" in said and "For Hurricane Example, see the storm advice" in said


def test_a_disturbance_is_followed_through_new_titles_and_numbers(subjects):
    moved = gulf(70, "Northeastern Gulf (AL93)")
    assert subjects([gulf(70)], [far(20), moved], [moved, far(30)])[1:] == [None, None]


def test_another_in_the_same_waters_is_told_too(subjects):
    first, second = gulf(60, "Central Gulf (AL91)"), gulf(60, "Central Gulf (AL92)")
    assert all(subjects([first], [second]))
    assert all(subjects([first], [gulf(50)]))
    assert all(subjects([gulf(100)], [gulf(50)]))
    assert [bool(each) for each in subjects([gulf(60)], [], [gulf(60)])] == [True, False, True]
    assert subjects([gulf(60)], [gulf(60), gulf(60, "Western Gulf")])[1].endswith("Western Gulf")


def test_one_that_has_advisories_is_left_to_the_advice(subjects):
    words = "We are issuing advisories on Potential Tropical Cyclone Two, in the central Gulf."
    assert subjects([Wave("Active Systems", 90, 90, None, words)]) == [None]


def test_one_that_cannot_be_placed_is_told_once_it_is_likely(subjects):
    found = subjects(*([Wave("Off Atlantis", 0, each)] for each in (20, 40, 50)))
    assert found == [None, "A storm may form: Off Atlantis", None]


@pytest.fixture
def fetch(server):
    watched = Watched()

    def run(now=ISSUED):
        watched.fetch(Downloader(server.url), now)
        return watched, [each.code for each in (*watched.trouble(now), *watched.map_alerts)]

    return run


@pytest.mark.parametrize("fault", ["404", "503", "html", "cut_quietly", "hang"])
def test_a_bad_download_warns_and_replaces_nothing(nhc, server, fetch, fault, monkeypatch):
    failing = []

    def fail(part):
        failing.append(part)
        server.fail(part, fault)

    def short_only_for_a_hang(downloader, url, seconds):
        hangs = fault == "hang" and any(part in url for part in failing)
        return fetch_briefly(downloader, url, 0.1 if hangs else 60)

    monkeypatch.setattr(outlook_sources, "fetch_briefly", short_only_for_a_hang)
    nhc.issue_outlook(gulf(60), issued=ISSUED)
    good = fetch()[0].outlook
    fail("kmz")
    assert (fetch()[0].outlook, fetch()[1]) == (good, [])
    fail("MIATWOAT")
    assert (fetch()[0].outlook, fetch()[1]) == (good, ["outlook_unread"])
    assert good.disturbances[0].area


def test_a_stale_page_warns_unless_the_feed_has_a_newer_outlook(nhc, fetch):
    later = ISSUED + 2 * SIX_HOURS
    nhc.issue_outlook(gulf(30), issued=ISSUED)
    assert fetch(later)[1] == ["old_outlook"]
    feed = nhc.site / "index-at.xml"
    feed.write_text(f"<?xml?><rss><![CDATA[{outlook_text(gulf(70), issued=later)}]]></rss>")
    watched, codes = fetch(later)
    assert (watched.outlook.issued, codes) == (later, ["outlook_map_unread"])
    (nhc.site / "xgtwo/gtwo_atl.kmz").write_bytes(outlook_kmz(gulf(70), issued=later))
    assert fetch(later)[1] == []
    feed.unlink()
    nhc.issue_outlook(gulf(30), issued=ISSUED)
    assert fetch(later)[0].outlook.issued == later


def test_files_that_cannot_be_read_do_not_hide_a_forming_storm(example):
    (example / "products.csv").write_text("product,unit_cost\nwater,dear\n")
    watched = Watched(outlook=read_outlook(outlook_text(gulf(70))))
    result, _ = assess_watched(example, watched)
    body = outlook_news(result, None, Known()).message.body
    assert "Your files cannot be read" in body and "70% within 7 days" in body
