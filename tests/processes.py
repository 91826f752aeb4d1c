"""Real processes for tests: the command, a Prefect server, and an analyst in the warehouse."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import requests

from cli.prefect_session import NO_TELEMETRY

BIN = Path(sys.executable).parent
# By default the server takes up to five seconds to record a task or an event. Prefect rounds
# this down to whole seconds, so less than one would keep a core busy.
_PROMPT_RECORDS = {
    f"PREFECT_SERVER_SERVICES_{service}_FLUSH_INTERVAL": "1"
    for service in ("EVENT_PERSISTER", "TASK_RUN_RECORDER")
}


def command(*arguments, status=0, cwd=None, **environment):
    """Run the installed command with --json, and return its document."""
    done = subprocess.run(
        [BIN / "stormstock", *map(str, arguments), "--json"],
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout)


def query(project, sql):
    with duckdb.connect(project / "stormstock.duckdb", read_only=True) as connection:
        return connection.execute(sql).fetchall()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(check, seconds=300):
    """The first true answer of `check`, which may fail to connect until then."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(requests.RequestException, duckdb.IOException):
            if answer := check():
                return answer
        time.sleep(0.3)
    raise AssertionError(f"Not true after {seconds} s")


def ask(api, path, method="POST", **body):
    for _ in range(10):
        reply = requests.request(method, f"{api}/{path}", json=body, timeout=30)
        if reply.status_code != 503:  # Its SQLite is busy. Prefect's own client tries again too.
            break
        time.sleep(0.3)
    reply.raise_for_status()
    return reply.json() if reply.content else None


def steps_of(api, run_id, last):
    """For each task of a run, the tasks with an edge to it. The server hears of them late."""

    def recorded():
        runs = ask(api, "task_runs/filter", flow_runs={"id": {"any_": [run_id]}})
        return any(run["name"] == last for run in runs) and {run["id"]: run for run in runs}

    runs = eventually(recorded)
    return {
        run["name"]: {
            runs[source["id"]]["name"]
            for sources in run["task_inputs"].values()
            for source in sources
            if source.get("id") in runs
        }
        for run in runs.values()
    }


def log_of(api, run_id):
    """The whole log of a run that has ended. Its lines reach the server late, in batches."""

    def whole():
        lines = ask(api, "logs/filter", logs={"flow_run_id": {"any_": [run_id]}})
        of_the_flow = (line["message"] for line in lines if not line["task_run_id"])
        ended = any(message.startswith("Finished in state") for message in of_the_flow)
        return ended and "\n".join(line["message"] for line in lines)

    return eventually(whole)


@contextmanager
def prefect_server(home):
    port = free_port()
    server = subprocess.Popen(
        [BIN / "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)],
        env=os.environ | NO_TELEMETRY | _PROMPT_RECORDS | {"PREFECT_HOME": str(home)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        url = f"http://127.0.0.1:{port}/api"
        eventually(lambda: requests.get(f"{url}/health", timeout=5).ok)
        yield url
    finally:
        server.terminate()
        server.wait(60)


@contextmanager
def analyst(project, read_only=True):
    """Another process that holds the warehouse open."""
    script = (
        "import duckdb, sys; "
        f"held = duckdb.connect(sys.argv[1], read_only={read_only}); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, project / "stormstock.duckdb"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        try:
            yield
        finally:
            process.communicate(b"\n")
