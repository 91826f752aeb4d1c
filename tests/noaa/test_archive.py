"""Reading whole storms and seasons from a stand-in for NHC's archive."""

from pathlib import Path

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from loopback import serve

from stormstock.errors import DataError
from stormstock.noaa import archive
from stormstock.noaa.advisory_files import read_named
from stormstock.noaa.archive import ArchiveReader
from stormstock.noaa.download import Downloader

STORM = "al012031"


@pytest.fixture
def server(tmp_path):
    nhc = Nhc(tmp_path / "nhc")
    for number in (1, 2, 3, 5, 6):
        nhc.issue(advisory_text(STORM, number))
    for storm in ("al022031", "al042031"):
        nhc.issue(advisory_text(storm, 1))
    with serve(nhc.folder) as server:
        yield server


def numbers(advisories):
    return [int(advisory.number) for advisory in advisories]


def test_storms_and_seasons_are_read_across_a_gap(server):
    reader = ArchiveReader(Downloader(server.url))
    assert numbers(reader.storm(STORM)) == [1, 2, 3, 5, 6]
    assert len(server.requests) == 9
    assert numbers(reader.storm(STORM, first=4)) == [5, 6]
    assert [each.storm for each in reader.season(2031, first=2)] == ["al022031", "al042031"]
    assert not list(reader.season(2030))


def test_after_an_outage_only_the_rest_is_fetched(server, tmp_path):
    downloader, folder = Downloader(server.url, attempts=1), tmp_path / "kept"
    server.fail("fstadv.003", "503", times=1)
    with pytest.raises(DataError, match="503"):
        list(ArchiveReader(downloader, folder).storm(STORM))
    resumed = list(ArchiveReader(downloader, folder).storm(STORM))
    assert [request.status for request in server.requests].count(200) == 5
    assert resumed == list(ArchiveReader(downloader).storm(STORM))
    assert resumed == list(ArchiveReader(None, folder).storm(STORM))


def test_an_error_page_is_reported_and_not_kept(server, tmp_path):
    server.fail("fstadv.002", "html", times=1)
    reader = ArchiveReader(Downloader(server.url), tmp_path / "kept")
    assert numbers(reader.storm(STORM)) == [1, 3, 5, 6]
    assert list(reader.unreadable) == ["al012031-002"]
    assert numbers(reader.storm(STORM)) == [1, 2, 3, 5, 6]


def test_requests_to_nhc_itself_are_spaced(server, monkeypatch):
    pauses, downloader = [], Downloader()
    monkeypatch.setattr(downloader, "get", Downloader(server.url).get)
    monkeypatch.setattr(archive.time, "sleep", pauses.append)
    list(ArchiveReader(downloader).storm(STORM))
    assert pauses == [0] + [0.5] * 8


def test_a_name_that_is_checked_and_then_read_is_fetched_once(server):
    first, again = (read_named(Path(f"{STORM}-002"), Downloader(server.url)) for _ in range(2))
    assert numbers([first, again]) == [2, 2] and len(server.requests) == 1
