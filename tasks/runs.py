"""Look up a project's runs on the Prefect server."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from stormstock.monitoring import liveness

POLL, ADVICE, PLAN = "watch-advisories", "storm-advice", "monthly-plan"
FAILED = ("FAILED", "CRASHED")
CANCELLED = ("CANCELLING", "CANCELLED")
# What Prefect's runner says of the runs that it cancels itself, as when `serve` is stopped.
_SHUTDOWN = "Runner is shutting down."


def show_alive(flow: object, flow_run: FlowRun, state: object) -> None:
    """A flow's `on_running` hook, by which a later poll can tell that the run has died."""
    if (folder := Path(flow_run.parameters["project"])).is_dir():
        with suppress(OSError):  # The run itself reports a disk that is full or read-only.
            liveness.claim(folder, str(flow_run.id))


def was_called_off(run: FlowRun) -> bool:
    """Whether somebody cancelled the run. One that a shutdown cut short is still wanted."""
    return bool(run.state and run.state.type.value in CANCELLED and run.state.message != _SHUTDOWN)


def find_runs(
    client: SyncPrefectClient, *states: str, deployment: UUID | None = None, **filters: Any
) -> list[FlowRun]:
    """Runs in any of the states, the latest first. One call gives a page of them at most."""
    if states:
        filters["state"] = {"type": {"any_": states}}
    if deployment:
        filters["deployment_id"] = {"any_": [deployment]}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(filters),
        sort=FlowRunSort.EXPECTED_START_TIME_DESC,
    )
