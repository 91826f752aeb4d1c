import json

import pytest

from stormstock.errors import DataError
from stormstock.noaa.feed import Announcement, Feed, archive_url, read_feed

PAGE = "https://www.nhc.noaa.gov/text/MIATCMAT{}.shtml".format


def entry(storm="al992031", number="007", url=None, bin_name="AT4"):
    return {"id": storm, "binNumber": bin_name, "forecastAdvisory": {"advNum": number, "url": url}}


def feed_of(*entries):
    return read_feed(json.dumps({"activeStorms": entries}))


def test_a_quiet_basin_announces_nothing():
    assert feed_of() == feed_of(entry("ep992031", None), entry("cp992031")) == Feed((), ())


@pytest.mark.parametrize(
    "content",
    [b"", b"\xff\x00\xfe", b"<html>", b'{"activeStorms": [', b"[]", b"{}", b'{"activeStorms": 3}'],
)
def test_garbage_is_refused(content):
    with pytest.raises(DataError, match="list of active storms"):
        read_feed(content)


@pytest.mark.parametrize(
    "odd",
    [
        None,
        {},
        {"id": "al982031", "forecastAdvisory": None},
        entry("nine"),
        entry("al982031", None),
        entry("al982031", "000"),
        {"id": "al982031", "forecastAdvisory": "soon"},
    ],
)
def test_an_odd_entry_does_not_hide_the_next(odd):
    feed = feed_of(odd, entry())
    assert feed.announcements == (Announcement("al992031", "007", PAGE(4)),)
    assert [warning[:7] for warning in feed.warnings] == ["Entry 1"]


@pytest.mark.parametrize("number", [7, "7", "007a", "007A"])
def test_ids_and_numbers_take_one_form(number):
    assert feed_of(entry("AL992031", number)) == feed_of(entry())


def test_a_storm_listed_twice_has_its_higher_number():
    assert feed_of(entry(), entry(number="006")) == feed_of(entry())


@pytest.mark.parametrize(
    ("url", "bin_name", "expected"),
    [
        ("https://elsewhere.invalid/text/MIATCMAT2.shtml", None, PAGE(2)),
        ("https://elsewhere.invalid/", "AT3", PAGE(3)),
        (None, "", "https://www.nhc.noaa.gov/archive/2031/al99/al992031.fstadv.007.shtml"),
    ],
)
def test_every_address_is_nhcs_own(url, bin_name, expected):
    assert feed_of(entry(url=url, bin_name=bin_name)).announcements[0].url == expected


@pytest.mark.parametrize(
    ("capture", "expected"),
    [
        ("2026-08-22", []),
        ("al022024.037A", [("al022024", "037", 2)]),
        ("al022024.039", [("al022024", "038", 2)]),
        ("al032023.014", [("al032023", "014", 3), ("al042023", "003", 4)]),
        ("al042024.018A", [("al042024", "018", 4)]),
        ("al042025.011", [("al042025", "011", 4)]),
        ("al052025.022a", [("al052025", "022", 5)]),
        ("al142022.001", [("al142022", "001", 4)]),
    ],
)
def test_real_captures(real_advisories, capture, expected):
    content = (real_advisories / f"feed/CurrentStorms.{capture}.json").read_bytes()
    announced = tuple(Announcement(storm, number, PAGE(n)) for storm, number, n in expected)
    assert read_feed(content) == Feed(announced, ())


def test_a_real_storm_with_no_forecast_is_announced_by_its_public_number(real_advisories):
    content = (real_advisories / "feed/CurrentStorms.al082023.012A.json").read_bytes()
    assert read_feed(content).announcements == (
        Announcement("al082023", "012", PAGE(3)),
        Announcement("al092023", "009", PAGE(4), has_forecast=False, handed_over=True),
    )


def test_the_archive_files_a_storm_under_the_year_in_its_id():
    assert archive_url("al302030", "025").endswith("/2030/al30/al302030.fstadv.025.shtml")
    assert archive_url("al122005", "023").endswith("/2005/mar/al122005.fstadv.023.shtml")
