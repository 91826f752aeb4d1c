"""On a Prefect server that the user runs: with `serve`, and with an ordinary worker."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest
import requests
from fictional_nhc import Nhc
from processes import BIN, ask
from unattended.served import ADVICE, PLAN, POLL, SMALL_PLAN, launched, serving, write_one_product

from cli.prefect_session import NO_TELEMETRY
from stormstock.resources import DEPLOYMENTS

pytestmark = [pytest.mark.slow, pytest.mark.soak]


@pytest.fixture
def project(tmp_path, prefect_api):
    """Its schedules are taken off the server afterwards, since other tests share that."""
    folder = write_one_product(tmp_path / "a project")
    yield folder
    for deployment in ask(prefect_api, "deployments/filter"):
        if deployment["parameters"].get("project") == str(folder):
            ask(prefect_api, f"deployments/{deployment['id']}", "DELETE")


class _FiveDeployments(BaseHTTPRequestHandler):
    """Passes requests on to Prefect, but refuses a sixth deployment."""

    def forward(self):
        if "Upgrade" in self.headers:
            if self.server.refuses_websockets_in:
                self.protocol_version = self.server.refuses_websockets_in
                self.send_error(404)
            else:
                self.tunnel()
            return
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        creating = (self.command, self.path) == ("POST", "/api/deployments/")
        if creating and not self.has_room_for(json.loads(body)["flow_id"]):
            status, content = 403, b'{"detail": "The limit is 5 deployments"}'
        elif creating and self.server.times_busy:
            self.server.times_busy -= 1
            status, content = 503, b'{"detail": "The database is locked"}'
        else:
            url, headers = self.server.prefect + self.path, {"Content-Type": "application/json"}
            reply = requests.request(self.command, url, data=body, headers=headers, timeout=30)
            status, content = reply.status_code, reply.content
        with suppress(ConnectionError):  # `serve` is stopped in the middle of its requests.
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(content)

    def has_room_for(self, flow):
        """Flows are counted and not requests, since a client repeats those to a busy server."""
        if len(self.server.deployed) < 5:
            self.server.deployed.add(flow)
        return flow in self.server.deployed

    def tunnel(self):
        """Join the caller to Prefect until either hangs up."""
        address = urlsplit(self.server.prefect)
        headers = "".join(f"{name}: {value}\r\n" for name, value in self.headers.items())
        with socket.create_connection((address.hostname, address.port)) as prefect:
            prefect.sendall(f"{self.requestline}\r\n{headers}\r\n".encode())
            other = {prefect: self.connection, self.connection: prefect}
            with suppress(ConnectionError):
                while data := (sender := select.select(other, [], [])[0][0]).recv(65536):
                    other[sender].sendall(data)

    do_GET = do_POST = do_PATCH = do_PUT = do_DELETE = forward  # noqa: N815

    def log_message(self, *args):
        """Nothing reads the log."""


@pytest.fixture
def proxy(prefect_api):
    with ThreadingHTTPServer(("127.0.0.1", 0), _FiveDeployments) as proxy:
        proxy.prefect = prefect_api.removesuffix("/api")
        proxy.api = f"http://127.0.0.1:{proxy.server_port}/api"
        proxy.deployed, proxy.times_busy, proxy.refuses_websockets_in = set(), 0, None
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield proxy
        proxy.shutdown()


def test_serve_uses_a_limited_server_of_prefect_toml_and_stops_on_ctrl_c(project, tmp_path, proxy):
    nhc = Nhc(tmp_path / "mirror")
    with serving(project, nhc.folder, api=proxy.api, **NO_TELEMETRY) as served:
        assert served.find("runner") and not served.find("server")
        for flow in (PLAN, POLL, ADVICE, "accept-orders"):
            assert served.deployment(flow)["name"].startswith("stormstock-")
        assert "refused the deployment of backtest (The limit is 5" in served.output
        assert "WebSockets" not in served.output
        assert served.stop(signal.SIGINT) == []
        assert served.process.returncode == 0 and "Traceback" not in served.output


def test_serve_does_not_claim_to_run_when_a_proxy_stops_its_runner(project, tmp_path, proxy):
    # Prefect's runner stops at a refusal that it cannot parse, and it parses only HTTP/1.1.
    proxy.refuses_websockets_in, proxy.times_busy = "HTTP/1.0", 2
    nhc = Nhc(tmp_path / "mirror")
    with launched(project, nhc.folder, api=proxy.api, **NO_TELEMETRY) as served:
        assert served.process.poll() and "schedules are running" not in served.output
        assert "must let WebSockets through" in served.output


def test_serve_warns_when_its_runner_goes_on_without_websockets(project, tmp_path, proxy):
    proxy.refuses_websockets_in = "HTTP/1.1"
    nhc = Nhc(tmp_path / "mirror")
    with serving(project, nhc.folder, api=proxy.api, **NO_TELEMETRY) as served:
        assert "HTTP 404" in served.output and "must let WebSockets through" in served.output
        assert "schedules are running" in served.output


def test_a_worker_runs_the_plan_from_prefect_yaml(project, tmp_path, prefect_api, mirror):
    from prefect.workers.process import ProcessWorker

    (project / "stormstock.toml").write_text(SMALL_PLAN)
    settings = {
        "PREFECT_API_URL": prefect_api,
        "STORMSTOCK_PROJECT": str(project),
        "STORMSTOCK_MIRROR": str(mirror),
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    }

    def python(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | NO_TELEMETRY | settings,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=180,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    # Not with `prefect work-pool create`, which looks for worker types on the internet.
    template = ProcessWorker.get_default_base_job_template()
    ask(prefect_api, "work_pools/", name="stormstock", type="process", base_job_template=template)
    prefect = (BIN / "prefect", "--no-prompt")
    python(*prefect, "deploy", "--all", "--prefect-file", DEPLOYMENTS / "prefect.yaml")
    deployment = ask(prefect_api, f"deployments/name/{PLAN}/stormstock", "GET")
    assert deployment["schedules"][0]["schedule"]["cron"] == "0 6 1 * *"
    run = ask(prefect_api, f"deployments/{deployment['id']}/create_flow_run")

    log = python(*prefect, "worker", "start", "--pool", "stormstock", "--run-once")
    assert ask(prefect_api, f"flow_runs/{run['id']}", "GET")["state_name"] == "Completed", log
    assert list(project.glob("reports/orders-*.csv"))
