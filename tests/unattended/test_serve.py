"""One `stormstock serve` lives through a bad week. The tests share it, and run in order."""

import shutil
import signal
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count

import psutil
import pytest
import requests
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from loopback import serve
from processes import analyst, ask, command, eventually, query
from unattended.browser import open_artifact, prefect_ui
from unattended.served import (
    ADVICE,
    PLAN,
    POLL,
    PRODUCT,
    SMALL_PLAN,
    serving,
    stored_advice,
    write_one_product,
)

from stormstock.files import PENDING
from stormstock.inputs.load import load_project
from stormstock.storage.inbox import Inbox
from tasks.housekeeping import POLLS_KEPT

pytestmark = [pytest.mark.slow, pytest.mark.soak]

ADA, BEN = "al982031", "al992031"


@pytest.fixture(scope="module")
def nhc(mirror, tmp_path_factory):
    nhc = Nhc(shutil.copytree(mirror, tmp_path_factory.mktemp("nhc") / "mirror"))
    with serve(nhc.folder) as site:
        nhc.url = site.url
        yield nhc


@pytest.fixture(scope="module")
def served(nhc, tmp_path_factory):
    project = write_one_product(tmp_path_factory.mktemp("served") / "project")
    (project / "stormstock.toml").write_text(SMALL_PLAN)
    with serving(project, nhc.url) as served:
        served.stop_polling_by_the_clock()
        yield served


def issue(nhc, storm, number, **changes):
    nhc.issue(advisory_text(storm, number, {ADA: "ADA", BEN: "BEN"}[storm], **changes))


def latest_state(served, flow):
    return served.runs(flow, "COMPLETED", "FAILED", "CRASHED")[0]["state"]


def test_overlapping_polls_advise_once_on_two_storms_and_plan_the_month_once(served, nhc):
    issue(nhc, ADA, 1)
    issue(nhc, BEN, 1)
    nhc.issue(advisory_text("ep992031"))
    served.poll(at_once=2)

    assert stored_advice(served.project) == {(ADA, "001"): 1, (BEN, "001"): 1}
    assert sorted(run["name"] for run in served.runs(ADVICE)) == [
        "ada-001-project",
        "ben-001-project",
    ]
    assert len(served.runs(PLAN, "COMPLETED", "FAILED")) == 1
    assert served.count_artifacts("recommended-orders") == 1


def test_a_second_serve_is_refused(served):
    (error,) = command("serve", "--project", served.project, "--offline", status=1)["errors"]
    assert "already" in error and served.api in error


def test_the_ui_shows_the_orders_and_the_map_and_links_to_the_page(served):
    plan = served.runs(PLAN, "COMPLETED")[0]["name"]
    link = served.output.split("Prefect UI:")[1].split()[0]
    with prefect_ui(link) as page:
        open_artifact(page, link, plan, "recommended-orders")
        page.get_by_role("columnheader", name="quantity").wait_for()
        page.get_by_role("cell", name=PRODUCT, exact=True).wait_for()

        open_artifact(page, link, "ada-001-project", f"storm-advice-{ADA}")
        drawn = "[...document.images].some(i => i.alt.startsWith('Map') && i.naturalWidth > 500)"
        page.wait_for_function(drawn)

        address = page.get_by_role("link", name="Open its page").get_attribute("href")
    assert address.startswith(served.pages) and "Ada, advisory 001" in requests.get(address).text

    accepted = {"result": address.rpartition("/")[2], "products": [PRODUCT], "quantity": 500}
    served.start("accept-orders", parameters=accepted)
    (artifact,) = eventually(lambda: served.artifacts("accepted-orders"))
    assert "recorded as 500 bought" in artifact["data"]
    accepted = [(order.storm, order.quantity) for order in load_project(served.project).open_orders]
    assert accepted == [(ADA, 500)]


def test_a_garbled_feed_fails_the_poll_and_starts_nothing(served, nhc):
    before = len(served.runs(ADVICE))
    nhc.garble()
    served.poll()
    nhc.mend()
    assert latest_state(served, POLL)["type"] == "FAILED"
    assert len(served.runs(ADVICE)) == before


def test_a_correction_waits_for_a_broken_file_to_be_mended(served, nhc):
    products = served.project / "products.csv"
    sound = products.read_text()
    products.write_text(sound.replace("3.60", "cheap"))
    (error,) = command("check", "--project", served.project, status=2)["errors"]
    issue(nhc, ADA, 1, correction=True)
    served.poll()
    assert error in latest_state(served, ADVICE)["message"]

    products.write_text(sound)
    served.poll()
    assert stored_advice(served.project)[ADA, "001"] == 2
    shown = f"""SELECT document ->> 'correction' FROM internal.results
                WHERE id IN (SELECT advice_id FROM storm_advice WHERE storm = '{ADA}')"""
    assert query(served.project, shown) == [("true",)]


def test_an_analyst_who_writes_delays_storing_but_not_publishing(served, nhc):
    published = served.count_artifacts(f"storm-advice-{ADA}")
    issue(nhc, ADA, 2)
    with analyst(served.project, read_only=False):
        served.start(POLL)
        eventually(lambda: served.count_artifacts(f"storm-advice-{ADA}") > published)
        assert any((served.project / PENDING).glob("*.json"))
    served.poll()
    assert stored_advice(served.project)[ADA, "002"] == 1


def test_kill_9_of_a_run_the_runner_and_the_server_loses_and_repeats_nothing(served, nhc):
    before = stored_advice(served.project)
    issue(nhc, ADA, 3)

    def signal_during_advice(number, part):
        eventually(lambda: served.runs(ADVICE, "RUNNING"))
        for process in served.find(part):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    served.start(POLL)
    signal_during_advice(signal.SIGKILL, "run")
    eventually(lambda: len(served.runs(ADVICE, "CRASHED")) == 1)

    served.start(POLL)
    signal_during_advice(signal.SIGSTOP, "run")  # Or it might finish without its runner.
    signal_during_advice(signal.SIGKILL, "runner")
    eventually(lambda: len(served.runs(ADVICE, "CRASHED")) == 2)

    # The restarted runner polls of its own accord.
    signal_during_advice(signal.SIGKILL, "server")

    patience = count(25, 25)  # It grows, or on a busy machine the polls would only pile up.

    def recovered():
        served.start(POLL)
        with suppress(AssertionError):
            eventually(lambda: not served.unfinished(), seconds=next(patience))
            return not Inbox(served.project).due()

    eventually(recovered)
    assert stored_advice(served.project) - before == Counter([(ADA, "003")])


def test_old_polls_are_deleted_with_their_logs(served):
    assert len(served.runs(POLL, "COMPLETED")) <= POLLS_KEPT + 2
    kept = {run["id"] for run in ask(served.api, "flow_runs/filter")}
    first_lines = ask(served.api, "logs/filter", logs={"text": {"query": '"Beginning flow run"'}})
    logged = {line["flow_run_id"] for line in first_lines}
    # The server was killed once, perhaps between deleting a poll and deleting its log.
    assert logged and len(logged - kept) <= 2


def test_missed_months_are_planned_once_and_missed_polls_dropped(served):
    plans = len(served.runs(PLAN, "COMPLETED"))
    (runner,) = served.find("runner")
    runner.suspend()
    missed = {}
    for flow in (PLAN, POLL):
        times = (datetime.now(UTC) - timedelta(days=days) for days in (35, 65))
        states = ({"type": "SCHEDULED", "state_details": {"scheduled_time": str(t)}} for t in times)
        missed[flow] = {served.start(flow, state=state) for state in states}
    runner.kill()
    served.wait_until_idle()
    assert len(served.runs(PLAN, "COMPLETED")) == plans + 1
    assert not missed[POLL] & {run["id"] for run in served.runs(POLL)}


def test_the_monthly_plan_fires_from_its_schedule(served):
    deployment = served.deployment(PLAN)
    (schedule,) = deployment["schedules"]
    assert schedule["active"] and schedule["schedule"]["cron"] == "0 6 1 * *"

    def has_scheduled_run(*states):
        return any(run["auto_scheduled"] for run in served.runs(PLAN, *states))

    def fires():
        """A busy scheduler may not look until the time has passed, and is then given another."""
        soon = {"interval": 86400, "anchor_date": str(datetime.now(UTC) + timedelta(seconds=10))}
        ask(served.api, f"deployments/{deployment['id']}", "PATCH", schedules=[{"schedule": soon}])
        with suppress(AssertionError):
            return eventually(lambda: has_scheduled_run("PENDING", "RUNNING", "COMPLETED"), 40)

    eventually(fires)
    eventually(lambda: has_scheduled_run("COMPLETED"))


def test_sigterm_leaves_no_process(served):
    served.start(POLL)
    eventually(lambda: served.find("run"))
    assert served.stop(signal.SIGTERM) == []
    assert served.process.returncode == 0


def test_it_restarts_behind_a_password_and_kill_9_leaves_no_process(served, nhc):
    if served.process.poll() is None:
        served.stop(signal.SIGTERM)
    since = datetime.now(UTC)
    with serving(served.project, nhc.url, PREFECT_SERVER_API_AUTH_STRING="planner:secret") as again:
        without = again.api.replace("planner:secret@", "")
        assert requests.post(f"{without}/flow_runs/filter", timeout=30).status_code == 401
        again.wait_until_idle()
        assert datetime.fromisoformat(again.runs(POLL, "COMPLETED")[0]["start_time"]) > since
        assert requests.get(again.pages, timeout=30).status_code == 401
        today = requests.get(again.pages, auth=("planner", "secret"), timeout=30)
        assert "The polls are paused" in today.text  # As the first `serve` left them.
        assert again.stop(signal.SIGKILL) == []
