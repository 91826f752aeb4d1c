"""Run a flow on the user's Prefect, or else on one that lives in the project folder."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from cli.prefect_settings import adopt_settings_files, configured_api_url
from cli.temporary_server import STARTUP_SECONDS, TemporaryServer
from stormstock.errors import StormstockError
from stormstock.files import STATE, WAREHOUSE, write_whole
from stormstock.monitoring import liveness

log = logging.getLogger("stormstock")

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_DEFAULTS = {
    # The terminal shows stormstock's own progress. Prefect's log is in its UI.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    STARTUP_SECONDS: "180",
}
_SERVING = {
    # Relative, so that the UI also works through a tunnel or a proxy.
    "PREFECT_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # By default an hour of polls is scheduled ahead, which would top the list of runs.
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_SCHEDULED_TIME": "PT1M",
    "PREFECT_SERVER_SERVICES_SCHEDULER_MIN_RUNS": "2",
    # Deleting a poll deletes its logs a moment later, which a crash can prevent.
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,orphans",
    # Deleting a poll leaves its events, and the default week of them takes hundreds of megabytes.
    "PREFECT_SERVER_EVENTS_RETENTION_PERIOD": "P2D",
}
_ADDRESS_FILE = "server-address.txt"
_RECORDING_SECONDS = 20


def served_api_url(folder: Path) -> str | None:
    """The server that `stormstock serve` runs for a project, if it does."""
    address = folder / STATE / _ADDRESS_FILE
    if address.exists() and liveness.is_claimed(folder, "serve"):
        return address.read_text(encoding="utf-8")
    return None


def point_prefect_at(folder: Path, serving_port: int | None = None) -> None:
    """Set Prefect's environment. It is read on import, so this must come first."""
    adopt_settings_files()
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if configured_api_url():
        return
    home = folder / STATE / "prefect"
    home.mkdir(parents=True, exist_ok=True)
    if not os.access(home, os.W_OK):
        raise StormstockError(f"Cannot write in {home}. Allow it, or try --dry-run.")
    os.environ.pop("PREFECT_PROFILE", None)
    os.environ.update(NO_TELEMETRY, PREFECT_HOME=str(home))
    if serving_port:
        address = f"http://127.0.0.1:{serving_port}/api"
        write_whole(folder / STATE / _ADDRESS_FILE, address.encode())
        for name, value in {**_SERVING, "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}.items():
            os.environ.setdefault(name, value)
    if url := served_api_url(folder):
        os.environ["PREFECT_API_URL"] = url
        # Without the suffix, links open the older UI, under a banner that says it is going.
        os.environ.setdefault("PREFECT_UI_URL", url.removesuffix("api") + "v2")
    _let_runs_reach_own_server()


def forget_served_address(folder: Path) -> None:
    """An earlier `serve` may have used another port, or a server of its own."""
    (folder / STATE / _ADDRESS_FILE).unlink(missing_ok=True)


def _let_runs_reach_own_server() -> None:
    """They need its password, if it has one, and a proxy cannot reach this machine's loopback."""
    if password := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ.setdefault("PREFECT_API_AUTH_STRING", password)
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if direct != "*":
        direct = f"{direct},127.0.0.1" if direct else "127.0.0.1"
        os.environ.update(no_proxy=direct, NO_PROXY=direct)


def run_flow(
    name: str, folder: Path, preview: Callable[[Any], None] | None = None, **parameters: object
) -> dict[str, Any]:
    """Run the flow of that name in flows/ on a project, and return its document.

    If a server has to start first, the flow's answer is worked out meanwhile, for `preview`.
    """
    point_prefect_at(folder)
    server = None if configured_api_url() else _temporary_server(folder)
    with redirect_stdout(sys.stderr):
        flow = getattr(import_module(f"flows.{name}"), name)
    from tasks.rehearsal import rehearse, remembering

    with remembering():
        if server and preview:
            with redirect_stdout(sys.stderr):
                answer = rehearse(flow, str(folder), **parameters)
            if answer:
                preview(answer)
        with redirect_stdout(sys.stderr), _connected(server):
            state = flow(str(folder), **parameters, return_state=True)
            run_id = state.state_details.flow_run_id
            _wait_until_recorded(run_id)
            document = state.result()
    if name in ("monthly_plan", "storm_advice"):
        document["files"].append(str(folder / WAREHOUSE))
    return document | {"run_url": _link(run_id)}


@cache
def _temporary_server(folder: Path) -> TemporaryServer:
    """One for all of a command's runs on a project."""
    log.info("Starting Prefect")
    server = TemporaryServer()
    # Prefect's background threads keep the address that it had on import. With none, they would
    # start a second server. It is removed again, as it is not one that the user configured.
    os.environ["PREFECT_API_URL"] = server.api_url
    try:
        import_module("prefect.context")
    finally:
        del os.environ["PREFECT_API_URL"]
    return server


@contextmanager
def _connected(server: TemporaryServer | None) -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, temporary_settings

    if server:
        server.wait()
    # A temporary server has no pages to link to.
    with temporary_settings(
        {PREFECT_API_URL: server.api_url, PREFECT_UI_URL: ""} if server else {}
    ):
        _require_server()
        yield


def _require_server() -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise StormstockError(
                f"Prefect's server at {client.api_url} does not answer ({error}). Start it, or "
                "remove PREFECT_API_URL from the environment and from Prefect's settings files, "
                "to keep runs in the project folder."
            )


def _wait_until_recorded(run_id: Any) -> None:
    """A temporary server ends with this process, and records tasks a moment after they run."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    if configured_api_url():
        return
    EventsWorker.drain_all()
    APILogWorker.drain_all()
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
    deadline, seen = time.monotonic() + _RECORDING_SECONDS, 0
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            tasks = client.read_task_runs(flow_run_filter=this_run)
            if 0 < seen == len(tasks) and all(t.state and t.state.is_final() for t in tasks):
                return
            seen = len(tasks)
            time.sleep(0.5)


def _link(run_id: object) -> str | None:
    from prefect.settings import get_current_settings

    ui_url = get_current_settings().ui_url
    return f"{ui_url}/runs/flow-run/{run_id}" if ui_url and configured_api_url() else None
