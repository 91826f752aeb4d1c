"""Run a flow on the user's Prefect, or else on one that lives in the project folder."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Self

from cli.prefect_home import explain_failure, prefect_home, require_sound_database, require_writable
from cli.prefect_settings import adopt_settings_files, configured_api_url
from cli.temporary_server import STARTUP_SECONDS, TemporaryServer
from stormstock.errors import InputError, StormstockError
from stormstock.files import SERVER_ADDRESS, naming_the_file, read_state, write_whole
from stormstock.inputs.settings import ComputeSettings
from stormstock.monitoring import liveness
from stormstock.parallel import Executor, process_pool, serial
from stormstock.results.base import Json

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
_RECORDING_SECONDS = 20


def served_api_url(folder: Path) -> str | None:
    """The server that `stormstock serve` runs for a project, if it does."""
    address = folder / SERVER_ADDRESS
    if address.exists() and liveness.is_claimed(folder, "serve"):
        return read_state(address, _parse_address, "Start `stormstock serve` again.")
    return None


def _parse_address(content: bytes) -> str:
    if not content.startswith(b"http://"):
        raise ValueError("This is no address.")
    return content.decode()


def point_prefect_at(folder: Path, serving_port: int | None = None) -> None:
    """Set Prefect's environment. It is read on import, so this must come first."""
    adopt_settings_files()
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    if configured_api_url():
        return
    home = prefect_home(folder)
    require_writable(home)
    os.environ.pop("PREFECT_PROFILE", None)
    os.environ.update(NO_TELEMETRY, PREFECT_HOME=str(home))
    if serving_port:
        require_sound_database(home)
        address = f"http://127.0.0.1:{serving_port}/api"
        write_whole(folder / SERVER_ADDRESS, address.encode())
        for name, value in {**_SERVING, "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}.items():
            os.environ.setdefault(name, value)
    if url := served_api_url(folder):
        os.environ["PREFECT_API_URL"] = url
        # Without the suffix, links open the older UI, under a banner that says it is going.
        os.environ.setdefault("PREFECT_UI_URL", url.removesuffix("api") + "v2")
    _let_runs_reach_own_server()


def forget_served_address(folder: Path) -> None:
    """An earlier `serve` may have used another port, or a server of its own."""
    (folder / SERVER_ADDRESS).unlink(missing_ok=True)


def _let_runs_reach_own_server() -> None:
    """They need its password, if it has one, and a proxy cannot reach this machine's loopback."""
    if password := os.environ.get("PREFECT_SERVER_API_AUTH_STRING"):
        os.environ.setdefault("PREFECT_API_AUTH_STRING", password)
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if direct != "*":
        direct = f"{direct},127.0.0.1" if direct else "127.0.0.1"
        os.environ.update(no_proxy=direct, NO_PROXY=direct)


class Session:
    """A command's use of Prefect. With no server running, one starts in the background."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._settings = folder, ExitStack()
        self._server: TemporaryServer | None = None
        self._fault: StormstockError | None = None
        try:
            with naming_the_file():
                point_prefect_at(folder)
            self._server = None if configured_api_url() else _temporary_server(folder)
        except InputError:
            raise
        except StormstockError as fault:  # It can wait, since an answer needs no Prefect.
            self._fault = fault

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *fault: object) -> None:
        self._settings.close()

    @property
    def has_running_server(self) -> bool:
        """Whether the user's own server, or that of `stormstock serve`, takes the runs."""
        return not (self._server or self._fault)

    def executor(self, compute: ComputeSettings) -> Executor:
        """Spreads work that is done before a flow run, as `[compute]` in the settings asks."""
        if compute.runner == "single" or (compute.runner == "processes" and compute.workers == 1):
            return serial
        if compute.runner == "processes" and not compute.workers:
            return process_pool

        @cache
        def workers() -> Executor:
            self._import_prefect()
            self._connect()  # These workers are Prefect's, and need a server to report to.
            from tasks.parallel import executor_for

            return self._settings.enter_context(executor_for(compute, "products"))

        return lambda work, items: workers()(work, items)

    def run(self, name: str, **parameters: object) -> Json:
        """Run the flow of that name in flows/, and return its document."""
        return self._run(lambda: getattr(import_module(f"flows.{name}"), name), parameters)

    def publish(self, name: str, *finished_work: object) -> Json:
        """Run only the end of that flow, which stores and publishes."""
        return self._run(lambda: import_module(f"flows.{name}").flow_to_publish(*finished_work), {})

    def read_block(self, name: str) -> str:
        """The value of a Secret block."""
        with redirect_stdout(sys.stderr):
            self._import_prefect()
            self._connect()
            return import_module("tasks.blocks").read_block(name)

    def _run(self, load_flow: Callable[[], Any], parameters: dict[str, object]) -> Json:
        with redirect_stdout(sys.stderr):
            self._import_prefect()
            flow = load_flow()  # This takes seconds, in which the server gets ready.
            self._connect()
            with _server_faults(self._folder):
                state = flow(str(self._folder), **parameters, return_state=True)
                run_id = state.state_details.flow_run_id
                _wait_until_recorded(run_id)
                return state.result() | {"run_url": _link(run_id)}

    def _import_prefect(self) -> None:
        if self._fault:
            raise self._fault
        if self._server:
            # Prefect's background threads keep the address that it had on import. With none, they
            # would start a second server. It is removed again, since the user did not configure it.
            os.environ["PREFECT_API_URL"] = self._server.api_url
            try:
                import_module("prefect.context")
            finally:
                del os.environ["PREFECT_API_URL"]

    def _connect(self) -> None:
        from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, temporary_settings

        if self._server:
            self._server.wait()
            # A temporary server has no pages to link to.
            settings: dict[Any, str] = {PREFECT_API_URL: self._server.api_url, PREFECT_UI_URL: ""}
            self._settings.enter_context(temporary_settings(settings))
        _require_server()


def run_flow(name: str, folder: Path, **parameters: object) -> Json:
    """Run the flow of that name in flows/ on a project, and return its document."""
    with Session(folder) as prefect:
        return prefect.run(name, **parameters)


@cache
def _temporary_server(folder: Path) -> TemporaryServer:
    """One for all of a command's runs on a project."""
    log.info("Starting Prefect")
    # If the server fails, Prefect would print an error for each batch of log lines that it loses.
    logging.raiseExceptions = False
    return TemporaryServer(prefect_home(folder))


@contextmanager
def _server_faults(folder: Path) -> Iterator[None]:
    """A server that fails during a run is a message, with the cause if that is in its files."""
    from httpx import HTTPError

    try:
        yield
    except HTTPError as error:
        explain_failure(prefect_home(folder))
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise StormstockError(f"Prefect's server failed ({cause}). Run again.") from None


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
