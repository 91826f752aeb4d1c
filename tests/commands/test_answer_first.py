"""An answer is shown before it is saved, and also if it cannot be saved."""

import errno
import os
import sqlite3
import subprocess
from operator import call

import psutil
import pytest
from fictional_advisories import advisory_text
from processes import BIN, ask, query
from unattended.served import PRODUCT, write_one_product

from cli.main import main
from cli.prefect_session import Session
from cli.temporary_server import STARTUP_SECONDS, TemporaryServer
from cli.terminal import Screen
from stormstock.errors import StormstockError
from stormstock.files import PENDING, STATE
from stormstock.inputs.settings import ComputeSettings
from stormstock.jobs import plan
from stormstock.noaa.advisory_text import read_advisory
from stormstock.parallel import process_pool, serial
from stormstock.results.base import Published
from stormstock.storage.inbox import Inbox


@pytest.fixture
def project(tmp_path):
    folder = write_one_product(tmp_path / "project")
    (folder / "stormstock.toml").write_text("[plan]\npaths = 400\nscenarios = 8\n")
    (folder / STATE).mkdir()
    (folder / "advisory.txt").write_text(advisory_text())
    return folder


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_a_plan_is_worked_out_once_and_its_run_publishes_it(
    stormstock, project, prefect_api, monkeypatch, tmp_path
):
    samples, sample = [], plan.sample_seasons
    monkeypatch.setattr(plan, "sample_seasons", lambda *args: samples.append(1) or sample(*args))
    monkeypatch.setattr(Session, "has_running_server", False)
    shown = stormstock("plan", "--project", project, "--mirror", tmp_path, "--as-of", "2026-04-01")

    assert samples == [1] and "refresh_failed" in [alert["code"] for alert in shown["alerts"]]
    stored = query(project, "SELECT run_id, expected_cost FROM plans")
    assert stored == [(shown["run_id"], shown["expected_cost"])]
    assert query(project, "SELECT DISTINCT fit_id FROM transition_probabilities") == [
        (shown["fit_id"],)
    ]
    run = {"id": {"any_": [shown["run_id"]]}}
    assert ask(prefect_api, "flow_runs/filter", flow_runs=run)[0]["name"] == "plan-2026-04-project"
    assert len(ask(prefect_api, "artifacts/filter", flow_runs=run)) == 2 * 7  # Each has two keys.


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
def test_work_before_the_run_is_spread_as_the_settings_ask(project):
    with Session(project) as prefect:
        assert prefect.executor(ComputeSettings()) is process_pool
        assert prefect.executor(ComputeSettings(runner="single")) is serial
        spread = prefect.executor(ComputeSettings(workers=2))
        assert os.getpid() not in list(spread(call, [os.getpid] * 2))


@pytest.mark.slow
@pytest.mark.usefixtures("on_server")
@pytest.mark.parametrize(
    ("name", "key"), [("plan", "orders"), ("advise", "advice"), ("watch", "advised")]
)
def test_an_answer_that_a_run_cannot_store_is_printed_with_the_error(
    stormstock, project, name, key
):
    (project / PENDING).mkdir()
    Inbox(project).keep(read_advisory(advisory_text()))
    paths = [project / "advisory.txt"] * (name == "advise")
    replace = os.replace

    def full_for_results(draft, path):
        if path.name.startswith(("plan-", "advice-")):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(draft, path)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", full_for_results)
        document = stormstock(name, *paths, "--project", project, "--offline", status=1)
    (error,) = document["errors"]
    assert document[key] and str(project / STATE) in error and "disk is full. Free" in error
    assert Inbox(project).due()


@pytest.mark.slow
def test_advice_is_shown_though_prefect_has_nowhere_to_write(project, capsys, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (project / STATE / "prefect").touch()
    assert main(["advise", str(project / "advisory.txt"), "--project", str(project)]) == 1
    shown = capsys.readouterr()
    assert PRODUCT in shown.out and f"{project / STATE / 'prefect'} cannot be written" in shown.err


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


def test_a_server_that_is_late_is_ended_and_named(monkeypatch, tmp_path):
    monkeypatch.setenv(STARTUP_SECONDS, "0.01")
    with pytest.raises(StormstockError, match=f"did not start.*{STARTUP_SECONDS}"):
        TemporaryServer(tmp_path).wait()


@pytest.mark.parametrize("start", [0, 4096])
def test_a_damaged_database_of_prefects_is_named_and_left_alone(
    monkeypatch, tmp_path, capfd, start
):
    monkeypatch.setenv(STARTUP_SECONDS, "60")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    with sqlite3.connect(path := tmp_path / "prefect.db") as database:
        database.execute("CREATE TABLE runs AS SELECT zeroblob(9000)")
    path.write_bytes(damaged := path.read_bytes()[:start].ljust(path.stat().st_size, b"x"))
    with pytest.raises(StormstockError, match=r"^\S+prefect\.db, .* is damaged\. Move the"):
        TemporaryServer(tmp_path).wait()
    assert path.read_bytes() == damaged and "Traceback" not in capfd.readouterr().err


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
    assert steps.get("store-advice") == steps.get("publish-advice") == "COMPLETED", (
        "The temporary server has not recorded the tasks. If Prefect has changed, mend _serve in "
        "cli/temporary_server.py, or _import_prefect or _wait_until_recorded in prefect_session.py."
    )
    assert "simulate-ensemble" not in steps
