"""What stormstock takes from Prefect beyond its promises, held to what the installed one does.

A failure here means that Prefect has changed, and its message says what to mend.
"""

import asyncio
import importlib.util
import inspect
import logging
import os
import re
import threading
from pathlib import Path
from types import SimpleNamespace
from typing import get_args, get_origin
from unittest import mock
from uuid import uuid4

import prefect.settings
import pytest
from fastapi.testclient import TestClient
from loopback import serve
from prefect import flow, get_client, task
from prefect.events import Event
from prefect.events.clients import AssertingEventsClient
from prefect.events.worker import EventsWorker
from prefect.logging.configuration import DEFAULT_LOGGING_SETTINGS_PATH, load_logging_config
from prefect.runner import Runner
from prefect.settings import PREFECT_API_URL, Settings, temporary_settings
from prefect.types.entrypoint import EntrypointType
from processes import ask, eventually, free_port
from pydantic import BaseModel

from cli import prefect_session, prefect_settings
from cli.prefect_home import DATABASE, prefect_home
from cli.serving import supervisor
from cli.web import runs
from stormstock.errors import StormstockError
from stormstock.files import DEPLOYED, write_whole
from stormstock.monitoring.notices import Message
from tasks import notify, parallel
from tasks.runs import PLAN, show_alive, was_called_off

ROOT = Path(__file__).parents[2]
SOURCES = {
    path.relative_to(ROOT): path.read_text(encoding="utf-8")
    for package in ("cli", "flows", "tasks")
    for path in (ROOT / package).rglob("*.py")
}
OWN_LINES = "Prefect logs other words. Mend _PREFECTS_OWN_LINE in cli/web/runs.py."
LONG_FLOW = """
import logging, time
from prefect import flow
from tasks.runs import show_alive

@flow(on_running=[show_alive])
def long_flow(project):
    logging.getLogger("stormstock").info("Counting the stock")
    time.sleep(300)
"""
CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"


def in_source(pattern):
    return {
        (found, str(path)) for path, text in SOURCES.items() for found in re.findall(pattern, text)
    }


@pytest.fixture
def environment():
    with mock.patch.dict(os.environ):
        yield os.environ


def test_every_variable_that_is_named_is_a_setting():
    # These two are read outside the settings, and have tests of their own.
    others = (CONSOLE_LEVEL, "PREFECT_PROFILE")
    named = [each for each in in_source(r"\bPREFECT_[A-Z_]+") if each[0] not in others]
    gone = [each for each in named if not hasattr(prefect.settings, each[0])]
    assert named and not gone, f"Prefect has dropped or renamed these settings: {gone}"


def test_the_values_given_to_a_served_project_are_taken(environment):
    given = prefect_session.NO_TELEMETRY | prefect_session._DEFAULTS | prefect_session._SERVING
    environment.update(given)
    settings = Settings()
    services, mend = settings.server.services, "Mend the settings in cli/prefect_session.py."
    assert settings.server.analytics_enabled is False, mend
    assert settings.server.ui.api_url == "/api", mend
    assert services.db_vacuum.enabled == {"events", "orphans"}, mend
    assert services.scheduler.min_scheduled_time.total_seconds() == 60, mend
    console = load_logging_config(DEFAULT_LOGGING_SETTINGS_PATH)["handlers"]["console"]
    assert console["level"] == "CRITICAL", f"{CONSOLE_LEVEL} no longer quiets the terminal. {mend}"


def every_setting(group=Settings, prefix="PREFECT"):
    for name, field in group.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            yield from every_setting(field.annotation, f"{prefix}_{name.upper()}")
        else:
            yield f"{prefix}_{name.upper()}", field.annotation


def holds(annotation, kind):
    return (get_origin(annotation) or annotation) is kind or any(
        holds(each, kind) for each in get_args(annotation)
    )


@pytest.mark.parametrize(("kind", "endings"), [(Path, "_PATHS"), (dict, "_TABLES")])
def test_every_setting_that_is_a_path_or_a_table_is_known_as_one(kind, endings):
    names = [name for name, annotation in every_setting() if holds(annotation, kind)]
    unknown = [name for name in names if not name.endswith(getattr(prefect_settings, endings))]
    assert names and not unknown, f"Add {unknown} to {endings} in cli/prefect_settings.py."


@pytest.mark.parametrize(("chosen", "port"), [({}, 1), ({"PREFECT_PROFILE": "other"}, 2)])
def test_profiles_are_read_as_prefect_reads_them(environment, tmp_path, chosen, port):
    profiles = tmp_path / "profiles.toml"
    profiles.write_text(
        'active = "work"\n'
        '[profiles.work]\nPREFECT_API_URL = "http://127.0.0.1:1/api"\n'
        '[profiles.other]\nPREFECT_API_URL = "http://127.0.0.1:2/api"\n'
    )
    environment.update(chosen, PREFECT_PROFILES_PATH=str(profiles))
    found = {Settings().api.url, prefect_settings.configured_api_url()}
    assert found == {f"http://127.0.0.1:{port}/api"}, "Mend configured_api_url."


def test_the_database_is_where_it_is_checked_for_damage(environment, tmp_path):
    prefect_session.point_prefect_at(tmp_path)
    url = Settings().server.database.connection_url.get_secret_value()
    assert url.startswith("sqlite") and url.endswith(str(prefect_home(tmp_path) / DATABASE)), (
        "Prefect's database has moved. Mend cli/prefect_home.py."
    )


def test_prefect_can_be_run_as_a_module():
    assert importlib.util.find_spec("prefect.__main__"), "Mend cli/serving/server.py."


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_events_that_wait_in_the_background_can_be_sent_at_once():
    class Slow(AssertingEventsClient):
        async def _emit(self, event):
            await asyncio.sleep(0.05)
            sent.append(event.event)

    sent = []
    EventsWorker.instance(Slow).send(Event(event="last", resource={"prefect.resource.id": "it"}))
    parallel._send_records()
    assert sent == ["last"], "Mend drain_all in tasks/parallel.py and cli/prefect_session.py."


def test_a_runner_that_is_refused_a_websocket_is_explained(tmp_path):
    async def start():
        async with Runner():
            pass

    with (
        serve(tmp_path) as server,
        temporary_settings({PREFECT_API_URL: f"{server.url}/api"}),
        pytest.raises(Exception) as refusal,
    ):
        asyncio.run(start())
    (log := tmp_path / "runner.log").write_text(f"{refusal.typename}: {refusal.value}")
    with pytest.raises(StormstockError) as fault:
        runner = SimpleNamespace(alive=False, log_file=log)
        supervisor._print_links(tmp_path / "links.txt", runner, threading.Event())
    assert "must let WebSockets through" in str(fault.value), (
        "The runner's error has other words. Mend _print_links in cli/serving/supervisor.py."
    )


def test_a_server_that_is_down_is_known_by_its_error():
    with temporary_settings({PREFECT_API_URL: f"http://127.0.0.1:{free_port()}/api"}):
        try:
            with pytest.raises(runs.PrefectDownError), runs._client(retries=0) as client:
                client.read_flow_run(uuid4())
        except Exception as error:
            pytest.fail(f"Catch {type(error).__name__} in _client of cli/web/runs.py.")


@pytest.mark.slow
def test_the_temporary_servers_app_can_be_made():
    from prefect.server.api.server import create_app

    parameters = inspect.signature(create_app).parameters
    assert {"ephemeral", "final"} <= {*parameters}, "Mend _serve in cli/temporary_server.py."


@pytest.mark.slow
def test_the_ui_has_the_pages_that_are_linked_to(environment, tmp_path, monkeypatch):
    from prefect.server.api.server import create_ui_app

    monkeypatch.setattr(prefect_session, "served_api_url", lambda folder: "http://testserver/api")
    prefect_session.point_prefect_at(tmp_path)
    with temporary_settings({prefect.settings.PREFECT_UI_STATIC_DIRECTORY: str(tmp_path / "ui")}):
        browser = TestClient(create_ui_app(ephemeral=False))
    ui = environment["PREFECT_UI_URL"]
    page = browser.get(f"{ui}/runs", headers={"Accept": "text/html"}).text
    scripts = re.findall(r'(?:src|href)="(/[^"]+\.js)"', page)
    assert scripts and all(f"http://testserver{each}".startswith(f"{ui}/") for each in scripts), (
        f"The UI is not at {ui}. Mend PREFECT_UI_URL in cli/prefect_session.py."
    )
    code = "".join(browser.get(each).text for each in scripts)
    links = in_source(r'\{ui(?:_url)?\}(/[^"]*)"')
    assert links
    for link, file in links:
        route = re.sub(r"[^/]*\{[^}]*\}", r"\\$\\w+", link)
        assert re.search(rf"""["'`]{route}/?["'`]""", code), f"Mend the link {link} in {file}."


@pytest.fixture
def client(on_server, monkeypatch):
    monkeypatch.setattr(runs, "_ANSWER_SECONDS", 60)  # A busy server is not one that is down.
    with get_client(sync_client=True) as client:
        yield client


def new_run(client, folder, deployment):
    write_whole(folder / DEPLOYED, f'{{"{PLAN}": "{deployment}"}}'.encode())
    return client.create_flow_run_from_deployment(deployment, parameters={"project": str(folder)})


@pytest.mark.slow
def test_a_runs_log_and_fault_are_in_the_planners_words(client, tmp_path, prefect_api):
    from prefect.flow_engine import run_flow

    log = logging.getLogger("stormstock")

    @task
    def count():
        log.info("Counting the stock")

    @task
    def store():
        raise StormstockError("The disk is full.")

    @flow(on_running=[show_alive])
    def upgrade(project):
        count()
        log.info("Storing the plan")
        store()

    run = new_run(client, tmp_path, client.create_deployment(client.create_flow(upgrade), "it"))
    run_flow(upgrade, run, run.parameters, return_type="state")
    parallel._send_records()
    lines = ask(prefect_api, "logs/filter", logs={"flow_run_id": {"any_": [str(run.id)]}})
    whole, shown = "\n".join(line["message"] for line in lines), runs.follow(tmp_path, run.id)

    assert "Storing the plan" in whole, "Mend APILogWorker.drain_all, or else tasks/logs.py."
    assert "Traceback" not in whole, "Mend the names of Prefect's loggers in tasks/logs.py."
    of_tasks = [line["message"] for line in lines if line["task_run_id"]]
    assert [each for each in of_tasks if "disk is full" not in each] == ["Counting the stock"], (
        "Prefect has other words for a task that went well. Mend _is_news in tasks/logs.py."
    )
    assert not any("Finished" in step for step in shown.steps), OWN_LINES
    assert shown.fault == "The disk is full.", "Mend Run.fault in cli/web/runs.py."


@pytest.mark.slow
def test_a_runners_run_shows_only_its_own_steps_and_is_still_wanted_after_a_shutdown(
    client, tmp_path, monkeypatch
):
    (tmp_path / "long_flow.py").write_text(LONG_FLOW)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr("signal.signal", lambda *handler: None)  # The runner would take SIGTERM.

    def steps_of(run):
        steps = runs.follow(tmp_path, run.id).steps
        return "Counting the stock" in steps and steps

    async def start_and_stop():
        runner = Runner(query_seconds=0.2, pause_on_shutdown=False)
        made = await runner.aadd_flow(
            importlib.import_module("long_flow").long_flow,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        run = new_run(client, tmp_path, made)
        running = asyncio.create_task(runner.start())
        try:
            return run, await asyncio.to_thread(eventually, lambda: steps_of(run))
        finally:
            await runner.astop()
            await running

    run, steps = asyncio.run(start_and_stop())
    assert steps == ["Counting the stock"], OWN_LINES
    run = client.read_flow_run(run.id)
    assert run.state.is_cancelled() and not was_called_off(run), (
        f"A shutdown leaves a run {run.state!r}. Mend _SHUTDOWN in tasks/runs.py."
    )


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
@pytest.mark.parametrize("block", ["webhook/never-made", "no-such-type/ops"])
def test_a_missing_block_is_known_by_its_error(tmp_path, block):
    async def from_a_coroutine():
        notify._send(tmp_path, block, Message("Subject", "Body"))

    with pytest.raises(Exception) as fault:
        asyncio.run(from_a_coroutine())
    assert "is not on this Prefect server" in str(fault.value), "Mend _send in tasks/notify.py."
