"""Which storms a replay takes, and what it fetches for them."""

from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from loopback import serve

from stormstock.errors import DataError, InputError
from stormstock.history.past_storms import Selection, from_files, from_nhc, under_recorded_ids
from stormstock.inputs.load import load_project
from stormstock.noaa.download import Downloader

# Each goes north along its meridian. The shop is at 90° W, so the second stays far away.
LONGITUDES = {"al012030": -90.0, "al022030": -40.0, "al032030": -82.0, "al012031": -90.0}
LAST = "THIS IS THE LAST FORECAST/ADVISORY ON THIS SYSTEM\n\n$$"


def positions(storm):
    start = datetime(int(storm[4:]), 8, 5 * int(storm[2:4]), 3, tzinfo=UTC)
    return [(start + timedelta(hours=6 * n), 24.0 + n, LONGITUDES[storm]) for n in range(3)]


FIXES = pl.DataFrame(
    [(storm, int(storm[4:]), *fix) for storm in LONGITUDES for fix in positions(storm)],
    schema=["storm", "season", "time", "lat", "lon"],
    orient="row",
)


def publish(folder, ids):
    """`ids` gives each recorded storm the id that its advisories bear."""
    nhc = Nhc(folder)
    for storm, advised_as in ids.items():
        for number, (time, lat, lon) in enumerate(positions(storm), start=1):
            track = [(0, lat, lon, 80), (12, lat + 2, lon, 80)]
            text = advisory_text(advised_as, number, issued=time, track=track)
            nhc.issue(text.replace("$$", LAST) if number == 3 else text)
    return nhc


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "products.csv").write_text("product,unit_cost,shortage_cost\nwater,4,20\n")
    (tmp_path / "sites.csv").write_text("site,lat,lon\nBayou,29,-90\n")
    return load_project(tmp_path)


@pytest.fixture
def server(tmp_path):
    with serve(publish(tmp_path / "nhc", {storm: storm for storm in LONGITUDES}).folder) as server:
        yield server


def test_near_storms_are_fetched_once_across_an_outage(shop, server):
    season, downloader = Selection((), 2030, 2030), Downloader(server.url, attempts=1)
    server.fail("al032030.fstadv.002", "503", times=1)
    with pytest.raises(DataError, match="run this again"):
        from_nhc(shop, season, FIXES, downloader)
    archive, alerts = from_nhc(shop, season, FIXES, downloader)
    assert (list(archive), alerts) == (["al012030", "al032030"], [])
    assert [request.status for request in server.requests].count(200) == 6
    server.requests.clear()
    assert from_nhc(shop, season, FIXES, downloader)[0] == archive and not server.requests

    kept, (lacking, ended) = from_nhc(shop, Selection((), 2030, 2032), FIXES, None)
    assert kept == archive and "all of al012031" in lacking.message and "2031" in ended.message


def test_a_renumbered_storm_is_found_and_scored_on_its_own_track(shop, tmp_path):
    nhc = publish(tmp_path / "nhc", {"al012030": "al012030", "al032030": "al022030"})
    archive, alerts = from_nhc(shop, Selection((), 2030, 2030), FIXES, Downloader(str(nhc.folder)))
    assert not alerts and under_recorded_ids(archive, FIXES)["al032030"][0].lon == -82


def test_seasons_filter_paths(server):
    pages = [server.folder / "www.nhc.noaa.gov/archive"]
    assert list(from_files(Selection(pages, first=2031))[0]) == ["al012031"]
    assert len(from_files(Selection(pages, last=2030))[0]) == 3
    with pytest.raises(InputError, match="None of these"):
        from_files(Selection(pages, 2020, 2021))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [([], "--from"), (["--from", 1992], "2003 on"), (["--from", 2022, "--to", 2020], "is after")],
)
def test_seasons_that_cannot_be_fetched_are_refused(stormstock, example, flags, cause):
    refusal = stormstock("replay", *flags, "--project", example, "--offline", status=2)
    assert cause in refusal["errors"][-1]
