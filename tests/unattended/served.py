"""Drive a real `stormstock serve`, for the tests and the benchmarks."""

import os
import subprocess
from collections import Counter
from contextlib import contextmanager, suppress

import psutil
from processes import BIN, ask, eventually, free_port, query

from stormstock.onboarding.example import write_example

POLL, ADVICE, PLAN = "watch-advisories", "storm-advice", "monthly-plan"
PRODUCT = "Bottled water 24-pack"
SMALL_PLAN = "[plan]\npaths = 400\nscenarios = 8\n"


def write_one_product(folder):
    """The example business, cut down to its first product."""
    write_example(folder)
    for name in ("products.csv", "prices.csv", "surge.csv"):
        header, *rows = (folder / name).read_text().splitlines(keepends=True)
        (folder / name).write_text("".join([header, *(row for row in rows if PRODUCT in row)]))
    (folder / "delivery.csv").write_text(
        "delivery,lead_time_hours,premium\nTruck,48,0\nExpress,24,0.15\nCourier,8,0.4\n"
    )
    return folder


def stored_advice(project):
    """How many results the warehouse has for each storm and advisory number, reviews included."""
    sql = """SELECT document ->> 'storm', document ->> 'advisory'
             FROM internal.results WHERE kind = 'advice'"""
    return Counter(query(project, sql))


class Served:
    """A `stormstock serve` process, and the API of the server that it uses."""

    def __init__(self, project, mirror, api=None, **environment):
        """`api` is a server to name in prefect.toml, in the folder where the command runs."""
        port = free_port()
        self.project, self._ids = project, {}
        self.api = api or f"http://127.0.0.1:{port}/api"
        if api:
            (project.parent / "prefect.toml").write_text(f'[api]\nurl = "{api}"\n')
        if password := environment.get("PREFECT_SERVER_API_AUTH_STRING"):
            self.api = self.api.replace("//", f"//{password}@")
        self._output = project.parent / f"serve-{port}.txt"
        # Whoever runs a benchmark may have a Prefect server of their own, which must be left alone.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        inherited["PREFECT_HOME"] = str(project.parent / "prefect-home")
        flags = ["--project", project, "--mirror", mirror, "--port", str(port)]
        with self._output.open("w") as output:
            self.process = psutil.Popen(
                [BIN / "stormstock", "serve", *flags],
                env=inherited | environment,
                cwd=project.parent,
                stdout=output,
                stderr=subprocess.STDOUT,
            )

    @property
    def output(self):
        return self._output.read_text()

    @property
    def pages(self):
        return self.output.split("Your pages:")[1].split()[0]

    def deployment(self, flow):
        found = ask(self.api, "deployments/filter", flows={"name": {"any_": [flow]}})
        return next(each for each in found if each["parameters"]["project"] == str(self.project))

    def _id_of(self, flow):
        if flow not in self._ids:
            self._ids[flow] = self.deployment(flow)["id"]
        return self._ids[flow]

    def start(self, flow, **fields):
        return ask(self.api, f"deployments/{self._id_of(flow)}/create_flow_run", **fields)["id"]

    def stop_polling_by_the_clock(self):
        """For tests that ask for polls, whose counts another would upset."""
        polls = self.deployment(POLL)
        path = f"deployments/{polls['id']}/schedules/{polls['schedules'][0]['id']}"
        ask(self.api, path, "PATCH", active=False)

    def runs(self, flow, *states):
        """The latest first."""
        wanted = {"deployment_id": {"any_": [self._id_of(flow)]}}
        if states:
            wanted["state"] = {"type": {"any_": states}}
        return ask(self.api, "flow_runs/filter", flow_runs=wanted, sort="EXPECTED_START_TIME_DESC")

    def artifacts(self, key):
        return ask(self.api, "artifacts/filter", artifacts={"key": {"any_": [key]}})

    def count_artifacts(self, key):
        """Far less work for the server than sending them, since they hold pictures."""
        return ask(self.api, "artifacts/count", artifacts={"key": {"any_": [key]}})

    def poll(self, at_once=1):
        """Poll now, and wait for that and for whatever it starts."""
        for _ in range(at_once):
            self.start(POLL)
        self.wait_until_idle()

    def wait_until_idle(self):
        eventually(lambda: not self.unfinished())

    def unfinished(self):
        """Runs that are due or under way. Those of a schedule's future do not count."""
        states = {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING", "CANCELLING"]}}
        return [
            run
            for run in ask(self.api, "flow_runs/filter", flow_runs={"state": states})
            if run["parameters"].get("project") == str(self.project)
            and not (run["auto_scheduled"] and run["state_name"] == "Scheduled")
        ]

    def find(self, part):
        """The live processes of the "web", the "server", the "runner" or any "run"."""
        word = "prefect.engine" if part == "run" else f"cli.serving.{part}"
        found = []
        for process in self.process.children(recursive=True):
            with suppress(psutil.Error):
                if word in process.cmdline():
                    found.append(process)
        return found

    def stop(self, signal_number):
        """Signal `serve` alone. Returns the processes under it that outlive it."""
        family = self.process.children(recursive=True)
        self.process.send_signal(signal_number)
        self.process.wait(60)
        with suppress(AssertionError):
            eventually(lambda: not any(map(_lives, family)), seconds=60)
        return [process for process in family if _lives(process)]


def _lives(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def launched(project, mirror, **environment):
    """`serve`, once it has either started or given up."""
    served = Served(project, mirror, **environment)
    try:
        eventually(lambda: "Ctrl-C" in served.output or served.process.poll() is not None)
        yield served
    finally:
        if served.process.poll() is None:
            served.process.terminate()
            served.process.wait(60)


@contextmanager
def serving(project, mirror, **environment):
    with launched(project, mirror, **environment) as served:
        assert served.process.poll() is None, served.output
        yield served
