"""Keep the pages, the server and the runner going, and leave no process behind."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import requests

from cli.serving.addresses import Pages
from stormstock.errors import StormstockError
from stormstock.files import DEPLOYED, LINKS, PAGES_ADDRESS, STATE, write_whole

log = logging.getLogger("stormstock")

START_SECONDS, STOP_SECONDS, RESTART_SECONDS = 300, 10, 2
_LOG_BYTES = 5_000_000


class Child:
    """A module of cli.serving, in a process group of its own with all that it starts.

    It inherits the socket whose number is the option `listener`, if there is one.
    """

    def __init__(self, name: str, folder: Path, **options: Any) -> None:
        self.name, self._folder, self._options = name, folder, options
        self.log_file = folder / STATE / f"{name}.log"
        self._start()

    def _start(self) -> None:
        with self.log_file.open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"cli.serving.{self.name}", json.dumps(self._options)],
                # Not the user's folder, whose own tasks.py or flows/ Prefect would import.
                cwd=self._folder / STATE,
                env=os.environ | {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING"},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
                pass_fds=[self._options["listener"]] if "listener" in self._options else [],
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def tend(self) -> None:
        """Restart it if it has died, and keep its log from filling the disk."""
        with suppress(OSError):
            if self.log_file.stat().st_size > _LOG_BYTES:
                self.log_file.write_bytes(self.log_file.read_bytes()[-_LOG_BYTES // 5 :])
        if not self.alive:
            log.warning("The %s stopped, and is restarted. See %s.", self.name, self.log_file)
            self.stop()
            self._start()

    def stop(self) -> None:
        self._signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_SECONDS)
        self._signal(signal.SIGKILL)
        self._process.communicate()

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, number)


def supervise(
    folder: Path,
    port: int | None,
    pages: Pages,
    warnings: Sequence[str],
    stopped_clock: datetime | None,
    *,
    mirror: str | None,
    offline: bool,
) -> None:
    """Run until Ctrl-C or SIGTERM. With no port, the configured server is used."""
    if not hasattr(os, "killpg"):
        raise StormstockError("`stormstock serve` needs Linux or macOS. On Windows, use WSL.")
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # As by nohup.
            signal.signal(number, lambda *_: stopping.set())
    links, clock = folder / LINKS, stopped_clock and stopped_clock.isoformat()
    options = {"project": str(folder), "mirror": mirror, "offline": offline, "clock": clock}
    for path in (links, folder / DEPLOYED):
        path.unlink(missing_ok=True)
    write_whole(folder / PAGES_ADDRESS, pages.address.encode())
    # The socket is listening, so a browser that comes at once waits for the pages to start.
    children = [
        Child("web", folder, **options, listener=pages.listener.fileno(), names=pages.names)
    ]
    try:
        print(f"Your pages:     {pages.address}", file=sys.stderr, flush=True)
        for warning in warnings:
            log.warning("Warning: %s", warning)
        if port:
            log.info("Starting the Prefect server")
            children.append(server := Child("server", folder, port=port))
            _wait_for(server, f"http://127.0.0.1:{port}/api/health", stopping)
        if stopping.is_set():
            return
        children.append(runner := Child("runner", folder, **options, shared=not port))
        _print_links(links, runner, stopping)
        while not stopping.wait(RESTART_SECONDS):
            for child in children:
                child.tend()
    finally:
        for child in reversed(children):
            child.stop()


def _wait_for(server: Child, url: str, stopping: threading.Event) -> None:
    session = requests.Session()
    session.trust_env = False  # A proxy cannot reach this machine's loopback.
    deadline = time.monotonic() + START_SECONDS
    while not stopping.wait(0.3):
        with suppress(requests.RequestException):
            if session.get(url, timeout=5).ok:
                return
        if not server.alive or time.monotonic() > deadline:
            raise StormstockError(f"The Prefect server did not start. See {server.log_file}.")


def _print_links(links: Path, runner: Child, stopping: threading.Event) -> None:
    """The runner writes them once the deployments are registered."""
    while not stopping.wait(0.3):
        if links.exists():
            print(links.read_text(encoding="utf-8"), file=sys.stderr, flush=True)
            return
        if not runner.alive:
            last_words = runner.log_file.read_text(errors="replace").strip().rpartition("\n")[2]
            if "event_emitter" in last_words:
                last_words += (
                    ". A proxy in front of the Prefect server must let WebSockets through."
                )
            raise StormstockError(
                f"The schedules could not be started: {last_words} See {runner.log_file}."
            )
