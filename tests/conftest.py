import copy
import hashlib
import json
import os
import runpy
import threading
from contextlib import ExitStack
from http.server import HTTPServer
from pathlib import Path
from unittest import mock

import noaa_files
import pytest
from fictional_noaa import write_mirror
from hypothesis import settings
from loopback import Hook
from processes import prefect_server

from cli.main import main
from stormstock.onboarding.example import write_example
from stormstock.policies.monthly import season_tree

STARTUP = Path(__file__).with_name("startup")
runpy.run_path(str(STARTUP / "sitecustomize.py"))

# The shared server lives for minutes. No test looks at its UI, or waits for these services.
LEAN_SERVER = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    # By default each change in a task's state has a transaction of its own.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    **{
        f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
        for service in ("CLEANUP_RECONCILER", "FOREMAN", "PAUSE_EXPIRATIONS", "REPOSSESSOR")
    },
}

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Long files go first, those with a Prefect server foremost, so the workers end together."""
    on_server = {item.path for item in items if "prefect_api" in item.fixturenames}
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path not in on_server, item.path not in slow))


@pytest.fixture(scope="session")
def noaa_file():
    """Finds a path among NOAA's real files, or else skips the test."""

    def find(part):
        if (path := noaa_files.real(part)) is None:
            pytest.skip(f"needs NOAA's real files: set {noaa_files.SETTING} (see docs/results.md)")
        if not noaa_files.FOLDER.is_dir():
            pytest.fail(f"{noaa_files.SETTING} names {noaa_files.FOLDER}, which is not a folder")
        if not path.exists():
            pytest.skip(f"needs {part} in {noaa_files.SETTING}")
        return path

    return find


@pytest.fixture(scope="session")
def real_mirror(noaa_file):
    return noaa_file(noaa_files.MIRROR)


@pytest.fixture(scope="session")
def real_advisories(noaa_file):
    """The folder of advisories, if it also has the saved feeds and pages that cannot be fetched."""
    for part in ("tcm", "feed", "html", "odd"):
        noaa_file(f"{noaa_files.ADVISORIES}/{part}")
    return noaa_file(noaa_files.ADVISORIES)


@pytest.fixture(scope="session", autouse=True)
def _no_settings_of_the_user(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "STORMSTOCK_"))]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect-home")))
        # So that advice given no mirror does not ask NHC for a storm's past.
        patch.setenv("STORMSTOCK_MIRROR", str(tmp_path_factory.mktemp("empty-mirror")))
        patch.setenv("PYTHONPATH", str(STARTUP), prepend=os.pathsep)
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
    """Run a command in this process, and return its JSON document. A flow needs `on_server`."""

    def run(*arguments, status=0):
        assert main([*map(str, arguments), "--json"]) == status, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture(scope="session")
def _trees():
    return {}


@pytest.fixture(scope="module")
def shared_trees(_trees):
    """The same paths are reduced to a tree only once. Not for a test that a plan is repeatable."""
    reduce = season_tree.reduce_paths

    def remembered(features, widths, method):
        key = hashlib.sha256(features.tobytes()).digest(), features.shape, *widths, method
        if key not in _trees:
            _trees[key] = reduce(features, widths, method)
        return copy.deepcopy(_trees[key])

    with mock.patch.object(season_tree, "reduce_paths", remembered):
        yield


@pytest.fixture
def hook():
    """A webhook on loopback, which answers with `statuses` in turn and keeps its `posts`."""
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.posts, server.statuses = [], []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def no_map(monkeypatch):
    """Advice in the test's own process goes without its map, which is half of a run's work."""
    monkeypatch.setattr("stormstock.jobs.advise.draw_map", lambda *arguments: None)


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The address of a real Prefect server on loopback."""
    with ExitStack() as stack:
        with mock.patch.dict(os.environ, LEAN_SERVER):
            url = stack.enter_context(prefect_server(tmp_path_factory.mktemp("prefect")))
        yield url


@pytest.fixture
def on_server(prefect_api):
    """Flows and commands that the test calls in its own process run on the loopback server."""
    from prefect import context
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with (
        mock.patch.dict(os.environ, PREFECT_API_URL=prefect_api),
        temporary_settings({PREFECT_API_URL: prefect_api}),
        # Background threads see only these settings. With no address they would start a server.
        mock.patch.object(context, "GLOBAL_SETTINGS_CONTEXT", context.get_settings_context()),
    ):
        yield
        # They send in the background, and the server may be about to stop.
        EventsWorker.drain_all()
        APILogWorker.drain_all()
