import json
import os
from pathlib import Path

import pytest
from fictional_noaa import write_mirror
from hypothesis import settings
from processes import prefect_server

from cli.main import main
from stormstock.inputs.example import write_example

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real NOAA files beside the checkout, which is no part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the real NOAA files in ../shared")
    return folder


@pytest.fixture(scope="session")
def real_mirror(shared):
    return shared / "noaa/history/mirror"


@pytest.fixture(scope="session", autouse=True)
def _no_settings_of_the_user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "STORMSTOCK_"))]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect-home")))
        # So that advice given no mirror does not ask NHC for a storm's past.
        patch.setenv("STORMSTOCK_MIRROR", str(tmp_path_factory.mktemp("empty-mirror")))
        yield


@pytest.fixture(scope="session")
def mirror(tmp_path_factory):
    """A fictional NOAA. Copy it before changing it."""
    return write_mirror(tmp_path_factory.mktemp("mirror"))


@pytest.fixture
def example(tmp_path):
    """A project folder that holds the example business."""
    write_example(tmp_path / "example")
    return tmp_path / "example"


@pytest.fixture
def stormstock(capsys):
    """Run a command that needs no Prefect in this process. Returns its JSON document."""

    def run(*arguments, status=0):
        assert main([*map(str, arguments), "--json"]) == status, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The address of a real Prefect server on loopback."""
    with prefect_server(tmp_path_factory.mktemp("prefect")) as url:
        yield url
