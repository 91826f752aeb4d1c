import hashlib
import time

import pytest
from loopback import serve

from stormstock.errors import DataError
from stormstock.noaa.download import Downloader

URL = "https://noaa.invalid/data/file.txt"
CONTENT = b"0123456789" * 100


@pytest.fixture
def folder(tmp_path):
    data = tmp_path / "mirror/noaa.invalid/data"
    data.mkdir(parents=True)
    (data / "file.txt").write_bytes(CONTENT)
    (data / "index.html").write_bytes(b"listing")
    return tmp_path / "mirror"


@pytest.fixture
def server(folder):
    with serve(folder) as server:
        yield server


@pytest.fixture(params=["folder", "url"])
def mirror(request, folder, server):
    return str(folder) if request.param == "folder" else server.url


def quick(mirror, **settings):
    return Downloader(mirror, backoff_seconds=0, **settings)


def test_a_mirror_serves_files_and_listings_under_their_real_address(mirror):
    download = quick(mirror).get(URL)
    assert (download.url, download.content) == (URL, CONTENT)
    assert download.sha256 == hashlib.sha256(CONTENT).hexdigest()
    assert quick(mirror).get("https://noaa.invalid/data/").content == b"listing"


def test_without_a_mirror_the_address_itself_is_asked(server):
    assert quick(None).get(f"{server.url}/noaa.invalid/data/file.txt").content == CONTENT
    assert "stormstock" in server.requests[0].headers["User-Agent"]


def test_an_unchanged_file_is_not_sent_again(server):
    first = quick(server.url).get(URL)
    assert quick(server.url).get(URL, first.etag, first.last_modified) is None
    assert server.requests[1].headers["If-Modified-Since"] == first.last_modified


@pytest.mark.parametrize("fault", ["503", "429", "cut", "hang", "stall"])
def test_passing_faults_are_retried(server, fault):
    server.fail("file.txt", fault, times=1)
    # On a busy machine a sound answer may miss so short a limit too, hence the many attempts.
    assert quick(server.url, timeout_seconds=0.3, attempts=100).get(URL).content == CONTENT
    assert len(server.requests) >= 2


def test_pauses_double_until_the_attempts_run_out(server, monkeypatch):
    pauses = []
    monkeypatch.setattr(time, "sleep", pauses.append)
    server.fail("file.txt", "503")
    with pytest.raises(DataError, match=r"answered 503 .*\(4 attempts\)"):
        Downloader(server.url, attempts=4).get(URL)
    assert pauses == [1, 2, 4]


def test_a_missing_file_is_not_retried(mirror, server):
    with pytest.raises(DataError, match=r"404|No such file"):
        quick(mirror).get(URL + ".old")
    assert len(server.requests) <= 1


def test_a_host_that_hung_gets_one_attempt_for_later_files(server):
    server.fail("", "hang")
    downloader = quick(server.url, timeout_seconds=0.05)
    for tries in ("3 attempts", "1 attempt"):
        with pytest.raises(DataError, match=f"timed out.*{tries}"):
            downloader.get(URL)


def test_a_trickle_meets_the_deadline(server, folder):
    (folder / "noaa.invalid/data/file.txt").write_bytes(long := 10 * CONTENT)
    server.fail("file.txt", "trickle")
    with pytest.raises(DataError, match="timed out"):
        quick(server.url, deadline_seconds=0.2).get(URL)
    assert server.bytes_trickled < len(long)


@pytest.mark.parametrize("declared", [True, False])
def test_the_size_limit(mirror, server, declared):
    if not declared:
        server.fail("file.txt", "no_length")
    assert quick(mirror, max_bytes=1000).get(URL).content == CONTENT
    with pytest.raises(DataError, match="larger than the limit"):
        quick(mirror, max_bytes=999).get(URL)


@pytest.mark.parametrize("path", ["noaa.invalid/../../a", "noaa.invalid/%2e%2e/..%2fa", "../a"])
def test_no_address_leads_out_of_the_mirror(mirror, tmp_path, path):
    (tmp_path / "a").write_text("beside the mirror")
    with pytest.raises(DataError, match="outside the mirror"):
        quick(mirror).get(f"https://{path}")
