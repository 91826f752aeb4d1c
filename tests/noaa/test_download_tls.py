"""Downloads over real TLS, from a server on loopback with a certificate of its own."""

import pytest
from loopback import serve
from loopback_tls import Secure, write_certificate

from stormstock.errors import DataError
from stormstock.noaa.download import Downloader


@pytest.fixture
def server(tmp_path, monkeypatch):
    write_certificate(tmp_path)
    (tmp_path / "file.txt").write_text("tracks")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "ca.pem"))
    with serve(tmp_path, Secure) as server:
        yield server


def get(server):
    return Downloader(backoff_seconds=0).get(f"https://127.0.0.1:{server.server_port}/file.txt")


def test_a_dropped_handshake_is_retried(server):
    server.drops = 2
    assert (get(server).content, server.handshakes) == (b"tracks", 3)


def test_an_untrusted_certificate_is_refused_at_once_with_the_remedy(server, monkeypatch):
    monkeypatch.delenv("REQUESTS_CA_BUNDLE")
    with pytest.raises(DataError, match=r"self.signed.*REQUESTS_CA_BUNDLE"):
        get(server)
    assert server.handshakes == 1


def test_a_missing_bundle_is_named(server, monkeypatch, tmp_path):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "absent.pem"))
    with pytest.raises(DataError, match=r"absent\.pem"):
        get(server)
