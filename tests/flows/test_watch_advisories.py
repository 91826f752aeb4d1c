"""Polls against a real Prefect server, with no runner, so that the test sets each run's state."""

import inspect
from datetime import UTC, datetime, timedelta

import pytest
from fictional_advisories import advisory_text
from fictional_nhc import Nhc
from loopback import serve
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import _cancellation_manager
from prefect.states import Cancelled, Cancelling, Completed, Running, Scheduled

from flows.watch_advisories import watch_advisories
from stormstock.errors import DataError
from stormstock.monitoring.owed import advice_owed
from stormstock.noaa.advisory_text import read_advisory
from stormstock.storage.advised import Advised, note_advised
from stormstock.storage.inbox import Inbox
from tasks import dispatch, housekeeping
from tasks.runs import find_runs

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("on_server")]

_CANCEL_ALL = inspect.signature(_cancellation_manager.CancellationManager.cancel_all)
SHUTDOWN = _CANCEL_ALL.parameters["state_msg"].default


def test_cancelled_runs_stay_cancelled_and_good_polls_send_a_heartbeat(
    example, tmp_path, monkeypatch, caplog
):
    monkeypatch.setitem(housekeeping._GRACE, "CANCELLING", timedelta(0))
    with get_client(sync_client=True) as client:
        check_cancelled_advice(client, example)
        check_idle_and_cancelled_reviews(client, example)
        check_cancelled_plans(client, example)
    check_heartbeat(tmp_path / "quiet", Nhc(tmp_path / "nhc"), caplog)


def deploy(client, folder, name):
    return client.create_deployment(
        client.create_flow_from_name(name),
        name,
        parameters={"project": str(folder)},
        schedules=[DeploymentScheduleCreate(schedule=CronSchedule(cron="0 6 1 * *"))],
    )


def check_cancelled_advice(client, folder):
    deployment, inbox = deploy(client, folder, "cancelled-advice"), Inbox(folder)
    older, newest = (inbox.keep(read_advisory(advisory_text(number=n).encode())) for n in (1, 2))

    def poll():
        housekeeping.mark_crashed(client, folder)
        dispatch.start_advice(client, deployment, folder)
        return find_runs(client, deployment=deployment, tags={"any_": [older.key, newest.key]})

    client.set_flow_run_state(poll()[0].id, Cancelled(message=SHUTDOWN), force=True)
    second, _ = poll()
    for state in (Running(), Cancelling()):  # No process is left to finish the cancelling.
        client.set_flow_run_state(second.id, state, force=True)
    assert [(run.tags, run.state_name) for run in poll()] == [
        ([older.key], "Scheduled"),
        ([newest.key], "Cancelled"),
        ([newest.key], "Cancelled"),
    ]
    client.delete_deployment(deployment)


def check_idle_and_cancelled_reviews(client, folder):
    deployment, now = deploy(client, folder, "cancelled-review"), datetime.now(UTC)
    older, newest = Inbox(folder).entries()
    older.mark_done()
    times = {"time": now, "decided": now, "next_review": now, "decisions": [now - timedelta(0, 60)]}
    note_advised(newest, Advised(**times, strict=False, in_recovery=True, mattered=True, needs=""))
    # A run that ends with its review still owed had found nothing to do at the time.
    for state in (Completed(), Cancelled()):
        for _ in range(2):
            dispatch.start_advice(client, deployment, folder)
        (run,) = find_runs(client, "SCHEDULED", deployment=deployment, tags={"all_": keys(folder)})
        client.set_flow_run_state(run.id, state, force=True)
    dispatch.start_advice(client, deployment, folder)
    assert not keys(folder)
    client.delete_deployment(deployment)


def keys(folder):
    return [job.key for job in advice_owed(folder)]


def check_cancelled_plans(client, folder):
    now = datetime.now(UTC)
    for days_ahead, message, restarts in ((0, None, 0), (0, SHUTDOWN, 1), (40, None, 1)):
        deployment = deploy(client, folder, f"cancelled-plan-{days_ahead}-{restarts}")
        state = Scheduled(scheduled_time=now + timedelta(days=days_ahead))
        run = client.create_flow_run_from_deployment(deployment, state=state)
        client.set_flow_run_state(run.id, Cancelled(message=message), force=True)
        dispatch.start_missed_plan(client, deployment, folder)
        started = find_runs(client, deployment=deployment, tags={"all_": [f"plan-{now:%Y-%m}"]})
        assert len(started) == restarts
        client.delete_deployment(deployment)


def check_heartbeat(folder, nhc, caplog):
    folder.mkdir()
    with serve(nhc.folder) as server:
        (folder / "stormstock.toml").write_text(f'[notify]\nheartbeat_url = "{server.url}/Key-7"')
        result = watch_advisories(str(folder), server.url)
        assert [alert["code"] for alert in result["alerts"]] == ["heartbeat_failed"]
        assert "No heartbeat was sent" in caplog.text
        assert "Key-7" not in str(result) + caplog.text
        nhc.garble()
        with pytest.raises(DataError):
            watch_advisories(str(folder), server.url)
        assert [request.path for request in server.requests].count("/Key-7") == 1
