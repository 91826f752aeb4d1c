"""Keep the record of runs true and small, after crashes, downtime and months of polls."""

import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from stormstock.monitoring import liveness
from tasks.runs import FAILED, OUTLOOK, PLAN, POLL, find_runs

log = logging.getLogger("stormstock")

POLLS_KEPT, FAILED_POLLS_KEPT = 2, 12
FAILURES_IN_A_ROW = 3
# How long a run may take to show that it is alive.
_GRACE = {
    "PENDING": timedelta(minutes=2),
    "RUNNING": timedelta(seconds=10),
    "CANCELLING": timedelta(minutes=2),
}
_OVERDUE = timedelta(minutes=4)


def mark_crashed(client: SyncPrefectClient, folder: Path, restarted: Collection[UUID] = ()) -> None:
    """A run whose process was killed cannot say so, and would stay Running for ever.

    The runs of `restarted` deployments get no grace, since whatever was starting them has ended.
    """
    for deployment in restarted:
        # A project that was moved or restored must not go on with the runs of its old folder.
        unfinished = find_runs(client, "SCHEDULED", *_GRACE, deployment=deployment)
        _delete(client, [run for run in unfinished if not _is_of(folder, run)])
    for run in find_runs(client, *_GRACE):
        if run.state is None or not _is_of(folder, run):
            continue
        overdue = datetime.now(UTC) - run.state.timestamp > _GRACE[run.state.type.value]
        expected_alive = overdue or run.deployment_id in restarted
        if not expected_alive or liveness.is_claimed(folder, str(run.id)):
            continue
        with suppress(ObjectNotFound):
            # It may have ended in good order since it was listed.
            if client.read_flow_run(run.id).state_id != run.state_id:
                continue
            if run.state.is_cancelling():  # As a crash, it would be started again.
                client.set_flow_run_state(run.id, Cancelled(message=run.state.message))
            else:
                log.warning("The run %s had died. It is now marked as crashed.", run.name)
                client.set_flow_run_state(run.id, Crashed(message="Its process has ended."))
    liveness.forget_the_dead(folder)


def drop_missed(client: SyncPrefectClient, deployments: Mapping[str, UUID]) -> None:
    """Of the runs that were due during downtime, keep one monthly plan and no poll."""
    overdue = {"before_": datetime.now(UTC) - _OVERDUE}
    for name, kept in ((POLL, 0), (PLAN, 1)):
        while name in deployments and (
            missed := find_runs(
                client, "SCHEDULED", deployment=deployments[name], expected_start_time=overdue
            )[kept:]
        ):
            _delete(client, missed)


def prune_polls(client: SyncPrefectClient, polls: UUID) -> None:
    """There are 288 polls a day. What they found is in the runs that they started.

    The one that published the latest outlook stays, since that artifact belongs to it.
    """
    old = find_runs(client, "COMPLETED", "CANCELLED", deployment=polls)[POLLS_KEPT:]
    old += find_runs(client, *FAILED, deployment=polls)[FAILED_POLLS_KEPT:]
    kept = [run.id for run in find_runs(client, deployment=polls, tags={"all_": [OUTLOOK]}, most=1)]
    _delete(client, [run for run in old if run.id not in kept])


def lasting_failure(client: SyncPrefectClient, deployment: UUID) -> str | None:
    """The last error, if a deployment's latest runs have all failed."""
    latest = find_runs(client, "COMPLETED", *FAILED, deployment=deployment)[:FAILURES_IN_A_ROW]
    failures = [run.state for run in latest if run.state and not run.state.is_completed()]
    if len(failures) < FAILURES_IN_A_ROW:
        return None
    return failures[0].message or "It gave no message."


def _is_of(folder: Path, run: FlowRun) -> bool:
    return Path(str(run.parameters.get("project"))) == folder


def _delete(client: SyncPrefectClient, runs: list[FlowRun]) -> None:
    for run in runs:
        with suppress(ObjectNotFound):  # Another poll was quicker.
            client.delete_flow_run(run.id)
