import fed_shop
import pytest
import servers


@pytest.fixture
def shop(tmp_path, monkeypatch):
    monkeypatch.setenv("ERP_PASSWORD", servers.PASSWORD)
    monkeypatch.setattr("cli.connections.RETRY_SECONDS", (0, 0))
    # No driver may look for a login on the network, or go through a proxy.
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return fed_shop.write_shop(tmp_path / "shop")


@pytest.fixture
def drop(tmp_path):
    """A shared folder, into which another system exports."""
    (tmp_path / "drop").mkdir()
    return tmp_path / "drop"


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as server:
        yield server


@pytest.fixture(scope="session")
def sftp():
    with servers.sftp() as server:
        yield server


@pytest.fixture(scope="module")
def s3():
    with servers.s3() as server:
        yield server
