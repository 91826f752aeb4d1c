"""Run a flow on the user's Prefect, or else on one that lives in the project folder."""

import logging
import os
import sys
import time
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Any

from cli.prefect_settings import adopt_settings_files, configured_api_url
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
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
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
    else:
        os.environ["PREFECT_SERVER_ALLOW_EPHEMERAL_MODE"] = "true"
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


def run_flow(name: str, folder: Path, **parameters: object) -> dict[str, Any]:
    """Run the flow of that name in flows/ on a project, and return its document."""
    point_prefect_at(folder)
    if "prefect" not in sys.modules:
        log.info("Starting Prefect")
    with redirect_stdout(sys.stderr):
        flow = getattr(import_module(f"flows.{name}"), name)
        _require_server()
        state = flow(str(folder), **parameters, return_state=True)
        run_id = state.state_details.flow_run_id
        _wait_until_recorded(run_id)
        document = state.result()
    if name in ("monthly_plan", "storm_advice"):
        document["files"].append(str(folder / WAREHOUSE))
    return document | {"run_url": _link(run_id)}


def _require_server() -> None:
    from prefect.client.orchestration import get_client

    try:
        client = get_client(sync_client=True)
    except RuntimeError as failure:
        raise StormstockError(f"Prefect's temporary server did not start: {failure}") from None
    with client:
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
