"""Start the runs that are owed: advice on each advisory, reviews, and this month's plan.

Each poll compares what is owed with what is done, so nothing rests on an event being delivered.
"""

import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun

from stormstock.inputs.folders import last_edited
from stormstock.monitoring import liveness
from stormstock.monitoring.owed import advice_owed, pass_over
from stormstock.storage.unpublished import unpublished_plan
from tasks.runs import CANCELLED, find_runs, was_called_off

log = logging.getLogger("stormstock")

QUICK_TRIES, QUICK_TRIES_AFTER_A_CRASH = 3, 12
PAUSE_BETWEEN_TRIES = timedelta(hours=1)
# Advisories missed during downtime matter only to the record, so they must not hold up a new one.
OLDER_ADVISORIES_AT_ONCE = 2


def start_advice(client: SyncPrefectClient, deployment: UUID, folder: Path) -> None:
    """One run for each advice that is owed. Older advisories wait until the rest are done."""
    _pass_over_cancelled(client, deployment, folder)
    jobs = advice_owed(folder)
    for job in [job for job in jobs if job.is_current] or jobs[:OLDER_ADVISORIES_AT_ONCE]:
        _start_once(client, deployment, folder, job.key, job.parameters, recurs=bool(job.follows))


def _pass_over_cancelled(client: SyncPrefectClient, deployment: UUID, folder: Path) -> None:
    """Advice whose run was cancelled is owed no more, and must not hold up the rest."""
    if jobs := {job.key: job for job in advice_owed(folder)}:
        runs = find_runs(client, *CANCELLED, deployment=deployment, tags={"any_": list(jobs)})
        for key in jobs.keys() & {tag for run in runs if was_called_off(run) for tag in run.tags}:
            log.info("The run for %s was cancelled, and will not be started again.", key)
            pass_over(folder, jobs[key])


def _cancelled_plans(client: SyncPrefectClient, deployment: UUID, month: datetime) -> set[str]:
    """The runs that somebody cancelled, of those that were planning this month or going to."""
    found = set()
    for run in filter(was_called_off, find_runs(client, *CANCELLED, deployment=deployment)):
        # Prefect gives a run that never started the time of its cancelling as its start.
        start = max(filter(None, (run.start_time, run.expected_start_time)), default=None)
        if str(run.parameters.get("as_of") or start)[:7] == f"{month:%Y-%m}":
            found.add(str(run.id))
    return found


def start_missed_plan(client: SyncPrefectClient, deployment: UUID, folder: Path) -> None:
    """Plan this month unless its plan is published, is about to be, or is not wanted."""
    now = datetime.now(UTC)
    month = now.replace(day=1, hour=0, minute=0, second=0, microsecond=0)
    owed = unpublished_plan(folder, f"{month:%Y-%m}")
    if owed and liveness.is_claimed(folder, owed.run):
        return
    runs = find_runs(client, "SCHEDULED", "PENDING", "RUNNING", "COMPLETED", deployment=deployment)
    if owed:  # Its run came after any that completed.
        runs = [run for run in runs if not (run.state and run.state.is_completed())]
    # A late run plans the month in which it starts, whichever month it was meant for.
    starts = (run.start_time or max(run.expected_start_time or now, now) for run in runs)
    if any(f"{start:%Y-%m}" == f"{month:%Y-%m}" for start in starts):
        return
    cancelled = _cancelled_plans(client, deployment, month)
    # A plan that another run stored, and died before publishing, is still wanted.
    if cancelled and (not owed or owed.run in cancelled):
        return
    settings = client.read_deployment(deployment)
    if settings.paused or not any(schedule.active for schedule in settings.schedules):
        return
    if owed:
        _start_once(client, deployment, folder, f"plan-{month:%Y-%m}-{owed.id[:8]}", {})
        return
    from stormstock.storage import results
    from stormstock.storage.warehouse import WarehouseLockedError

    past = results.history(folder)
    planned = (each.time for each in past.summaries if not each.storm)
    # A lock will pass, but a month must not go unplanned because a file is damaged.
    locked = any(isinstance(fault, WarehouseLockedError) for fault in past.faults)
    if not locked and not any(month <= time <= now for time in planned):
        _start_once(client, deployment, folder, f"plan-{month:%Y-%m}", {})


def _start_once(
    client: SyncPrefectClient,
    deployment: UUID,
    folder: Path,
    job: str,
    parameters: dict[str, Any],
    *,
    recurs: bool = False,
) -> None:
    """Polls that overlap count the same earlier tries, and so share one idempotency key.

    A job `recurs` if it can be owed again after a run that found nothing to do.
    """
    tries = find_runs(client, deployment=deployment, tags={"all_": [job]})
    idle = recurs and tries and tries[0].state and tries[0].state.is_completed()
    if not tries or idle or _worth_another_try(tries, folder):
        log.info("Starting a run for %s", job)
        client.create_flow_run_from_deployment(
            deployment,
            parameters=parameters,
            tags=[job],
            idempotency_key=f"{deployment}-{job}-{tries[0].id if tries else 'first'}",
        )


def _worth_another_try(tries: list[FlowRun], folder: Path) -> bool:
    state = tries[0].state
    if state is None or not state.is_final():
        return False
    if state.is_completed():  # Yet it is owed, as in a project that has since been restored.
        return last_edited(folder) > state.timestamp
    if was_called_off(tries[0]):
        return False
    began = tries[0].start_time or state.timestamp
    # Counted apart, so that a few crashes do not use up the tries of a run that then fails.
    alike = [run for run in tries if run.state_type == state.type]
    return (
        len(alike) < (QUICK_TRIES_AFTER_A_CRASH if state.is_crashed() else QUICK_TRIES)
        or last_edited(folder) > began
        or datetime.now(UTC) - began > PAUSE_BETWEEN_TRIES
    )
