import pytest
from fictional_nhc import Nhc
from loopback import serve

from stormstock.monitoring import polling
from stormstock.noaa.download import Downloader


@pytest.fixture
def nhc(tmp_path):
    return Nhc(tmp_path / "nhc")


@pytest.fixture
def server(nhc):
    with serve(nhc.folder) as server:
        yield server


@pytest.fixture
def poll(tmp_path, server):
    def run(mirror=server.url):
        server.requests.clear()
        return polling.poll(tmp_path, Downloader(mirror, attempts=1))

    return run
