"""Name a project's runs, and look them up on the Prefect server."""

import hashlib
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client, runtime
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from stormstock.inputs.settings import business_name
from stormstock.monitoring import liveness

POLL, ADVICE, PLAN = "watch-advisories", "storm-advice", "monthly-plan"
ACCEPT, WHAT_IF, DRILL = "accept-orders", "what-if", "drill"
OUTLOOK = "tropical-outlook"
"""The outlook's artifact, and the tag of each poll that publishes it."""
FAILED = ("FAILED", "CRASHED")
CANCELLED = ("CANCELLING", "CANCELLED")
# What Prefect's runner says of the runs that it cancels itself, as when `serve` is stopped.
_SHUTDOWN = "Runner is shutting down."
_LONGEST_TAG = 40


def run_folder() -> Path:
    """The project of the run in progress."""
    return Path(runtime.flow_run.parameters["project"])


def business_tag(folder: Path) -> str:
    """The business's name as Prefect's keys allow it, such as gulf-stores."""
    name = business_name(folder).casefold()
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    tag = "-".join(re.findall(r"[a-z0-9]+", letters))
    if 0 < len(tag) <= _LONGEST_TAG and tag == "-".join(re.findall(r"[^\W_]+", letters)):
        return tag
    # Letters were lost, and they may be all that tells two names apart.
    return f"{tag[:_LONGEST_TAG]}-{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("-")


def run_name(subject: str | Callable[[], str]) -> Callable[[], str]:
    """A flow's `flow_run_name`: what the run is about, and then whose it is."""
    return lambda: f"{subject() if callable(subject) else subject}-{business_tag(run_folder())}"


def show_alive(flow: object, flow_run: FlowRun, state: object) -> None:
    """A flow's `on_running` hook. It tags the run, and lets a later poll tell if it has died."""
    if (folder := Path(flow_run.parameters["project"])).is_dir():
        with suppress(OSError):  # The run itself reports a disk that is full or read-only.
            liveness.claim(folder, str(flow_run.id))
        if (tag := business_tag(folder)) not in flow_run.tags:
            add_tag(flow_run.id, tag)


def add_tag(run_id: UUID, tag: str) -> None:
    with get_client(sync_client=True) as client:
        if tag not in (tags := client.read_flow_run(run_id).tags):
            client.update_flow_run(run_id, tags=[*tags, tag])


def was_called_off(run: FlowRun) -> bool:
    """Whether somebody cancelled the run. One that a shutdown cut short is still wanted."""
    return bool(run.state and run.state.type.value in CANCELLED and run.state.message != _SHUTDOWN)


def find_runs(
    client: SyncPrefectClient,
    *states: str,
    deployment: UUID | None = None,
    most: int | None = None,
    **filters: Any,
) -> list[FlowRun]:
    """Runs in any of the states, the latest first. One call gives a page of them at most."""
    if states:
        filters["state"] = {"type": {"any_": states}}
    if deployment:
        filters["deployment_id"] = {"any_": [deployment]}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(filters),
        sort=FlowRunSort.EXPECTED_START_TIME_DESC,
        limit=most,
    )
