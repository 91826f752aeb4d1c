import logging
import sqlite3
import subprocess

import psutil
import pytest
from fictional_advisories import advisory_text
from prefect import flow
from processes import BIN, query

from cli.temporary_server import STARTUP_SECONDS, TemporaryServer
from cli.terminal import Screen
from stormstock.errors import StormstockError
from stormstock.inputs.settings import ComputeSettings
from stormstock.results.base import Published
from tasks.parallel import executor_for
from tasks.rehearsal import end_rehearsal, rehearse, remembering
from tasks.steps import step


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_the_run_does_only_what_the_rehearsal_left_undone(caplog):
    calls, faults = [], [ConnectionError("reset")]

    @step("fetch")
    def fetch(name):
        calls.append(name)
        logging.getLogger("stormstock").info("Fetched %s", name)
        if name == "second" and faults:
            raise faults.pop()
        return len(calls)

    @flow
    def fetching():
        return fetch("first"), fetch("second")

    with remembering():
        assert rehearse(fetching) is None
        assert fetching() == (1, 3)
    assert calls == ["first", "second", "second"]
    assert fetching() == (4, 5)


@pytest.mark.parametrize(
    ("compute", "answered"),
    [({"runner": "single"}, True), ({"runner": "dask"}, False), ({"workers": 2}, False)],
)
def test_work_for_the_planners_own_workers_is_left_to_the_run(compute, answered):
    @flow
    def spreading():
        with executor_for(ComputeSettings(**compute), "piece") as executor:
            end_rehearsal(Published(files=executor(str, [1, 2])))

    assert rehearse(spreading) == (Published(files=("1", "2")) if answered else None)


def test_a_failure_after_the_answer_says_that_it_may_not_be_saved(capsys):
    screen = Screen(as_json=False)
    screen.preview(print, Published())
    screen.fail("The disk is full.")
    assert "may not be saved" in capsys.readouterr().err


def test_a_closed_pipe_waits_until_the_answer_is_saved():
    def show(answer):
        raise BrokenPipeError

    screen = Screen(as_json=False)
    screen.preview(show, Published())
    with pytest.raises(BrokenPipeError):
        screen.present(Published(), print)


def test_a_server_that_is_late_is_ended_and_named(monkeypatch):
    monkeypatch.setenv(STARTUP_SECONDS, "0.01")
    with pytest.raises(StormstockError, match=f"did not start.*{STARTUP_SECONDS}"):
        TemporaryServer().wait()


@pytest.mark.slow
def test_with_no_server_the_advice_is_shown_then_stored_and_recorded(example, tmp_path):
    (path := tmp_path / "advisory.txt").write_text(advisory_text(number=7))
    with subprocess.Popen(
        [BIN / "stormstock", "advise", path, "--project", example],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        shown = ""
        while "Saving this" not in shown and (line := process.stdout.readline()):
            shown += line
        assert not (example / "reports").exists(), shown
        servers = psutil.Process(process.pid).children()
        # The run must store what was shown, whatever the files say by then.
        (example / "products.csv").write_text("spoilt")
        rest = process.stdout.read()
    assert process.returncode == 0, rest
    assert servers and not any(server.is_running() for server in servers)
    assert "Saved: " in rest and "Bottled water" not in rest and "In Prefect" not in rest

    orders = query(example, "SELECT quantity FROM storm_advice WHERE quantity > 0")
    assert orders and all(f"{quantity:,}" in shown for (quantity,) in orders)
    with sqlite3.connect(example / ".stormstock/prefect/prefect.db") as prefect:
        assert [*prefect.execute("SELECT state_type FROM flow_run")] == [("COMPLETED",)]
        steps = dict(prefect.execute("SELECT name, state_type FROM task_run"))
        log = [message for (message,) in prefect.execute("SELECT message FROM log")]
    assert steps["simulate-ensemble"] == steps["publish-advice"] == "COMPLETED"
    assert sum("Simulated 4,000" in line for line in log) == 1 == (shown + rest).count("Simulated")
