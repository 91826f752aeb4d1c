"""The tasks of a poll."""

import logging
from contextlib import suppress
from pathlib import Path
from uuid import UUID

from prefect import get_client, task
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment

from stormstock.files import PENDING, naming_the_file
from stormstock.inputs.folders import is_project
from stormstock.monitoring.heartbeat import send_heartbeat
from stormstock.monitoring.polling import Poll, poll
from stormstock.monitoring.warnings_watch import keep_warnings
from stormstock.noaa.download import downloader_for
from stormstock.results.alerts import Alert
from tasks import dispatch, housekeeping, notify
from tasks.runs import ADVICE, PLAN, POLL

log = logging.getLogger("stormstock")


@task(name="poll-nhc")
@naming_the_file()
def poll_nhc(folder: Path, mirror: str | None) -> Poll:
    """Keep the text of each new Atlantic forecast advisory."""
    found = poll(folder, downloader_for(mirror))
    for advisory in found.new:
        notify.announce_advisory(folder, advisory)
    for alert in found.alerts:
        log.warning(alert.message)
    return found


@naming_the_file()
def read_warnings(folder: Path, mirror: str | None) -> tuple[Alert, ...]:
    """Keep each storm's Public Advisory, and put its warnings on sheets that are already made."""
    alerts = tuple(keep_warnings(folder, downloader_for(mirror)))
    for alert in alerts:
        log.warning(alert.message)
    return alerts


def check_nothing() -> Poll:
    """An offline poll must not look like one that found no storm."""
    text = "NHC was not polled, since this run is offline. It checked nothing."
    log.warning(text)
    return Poll(alerts=(Alert("not_polled", text),))


@task(name="heartbeat")
def heartbeat(folder: Path) -> tuple[Alert, ...]:
    """Tell the monitor in the settings, if any, that a poll went well."""
    if failure := send_heartbeat(folder):
        log.warning(failure.message)
    return (failure,) if failure else ()


def sister_deployments() -> dict[str, UUID]:
    """By flow, the deployments that share the name of this run's. There are none without one."""
    found = {}
    with get_client(sync_client=True) as client:
        for flow in (POLL, ADVICE, PLAN) if deployment.name else ():
            with suppress(ObjectNotFound):
                found[flow] = client.read_deployment_by_name(f"{flow}/{deployment.name}").id
    return found


@task(name="start-runs")
@naming_the_file()
def start_runs(folder: Path, deployments: dict[str, UUID]) -> None:
    """Start what is owed, again if its last run died."""
    with get_client(sync_client=True) as client:
        housekeeping.mark_crashed(client, folder)
        # Until the pages have started a project in an empty folder, every run would fail.
        has_started = is_project(folder)
        if has_started and ADVICE in deployments:
            dispatch.start_advice(client, deployments[ADVICE], folder)
        housekeeping.drop_missed(client, deployments)
        if has_started and PLAN in deployments:
            dispatch.start_missed_plan(client, deployments[PLAN], folder)


@task(name="tidy-up")
@naming_the_file()
def tidy_up(folder: Path, deployments: dict[str, UUID]) -> None:
    """Report runs that keep failing, forget old polls, and pass on whatever has had to wait."""
    with get_client(sync_client=True) as client:
        for flow, deployment_id in deployments.items():
            notify.announce_failures(
                folder, flow, housekeeping.lasting_failure(client, deployment_id)
            )
        if POLL in deployments:
            housekeeping.prune_polls(client, deployments[POLL])
    notify.deliver(folder)
    if any((folder / PENDING).glob("*.json")):
        from stormstock.storage import results

        results.store_pending(folder)
