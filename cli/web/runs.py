"""Start a project's flows on Prefect, and follow them."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactFilter, DeploymentFilter, LogFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import LogSort
from prefect.exceptions import ObjectNotFound
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from stormstock.errors import StormstockError
from stormstock.files import DEPLOYED, read_state
from stormstock.inputs.folders import last_edited
from stormstock.monitoring.agenda import Polling
from tasks.links import run_link
from tasks.runs import ADVICE, DRILL, FAILED, PLAN, POLL, WHAT_IF, find_runs

TITLES = {
    PLAN: "This month's plan",
    ADVICE: "Storm advice",
    POLL: "A check of NHC",
    WHAT_IF: "A what-if",
    DRILL: "A drill",
}
# The runner has five slots, and polls and storm advice must always find some free.
TRIALS_AT_ONCE = 2
_UNFINISHED = ("SCHEDULED", "PENDING", "RUNNING")
_LATEST_RUNS, _STEPS_SHOWN, _ANSWER_SECONDS = 30, 8, 5
_PREFECTS_OWN_LINE = re.compile(
    "Beginning |Finished in|Runner '|Opening process|Process for|Starting flow"
)


class PrefectDownError(StormstockError):
    """The server does not answer."""


@dataclass(frozen=True)
class Run:
    """A run as the planner sees it. `percent` is None if how far it has got is not known."""

    flow: str
    record: FlowRun
    steps: Sequence[str] = ()
    percent: float | None = None

    @property
    def title(self) -> str:
        return TITLES.get(self.flow, self.flow)

    @property
    def link(self) -> str | None:
        return run_link(self.record.id)

    @property
    def state(self) -> str:
        return self.record.state_type.value if self.record.state_type else "PENDING"

    @property
    def is_under_way(self) -> bool:
        """One that a schedule holds for later is not."""
        is_due = (self.record.expected_start_time or datetime.now(UTC)) <= datetime.now(UTC)
        return self.state in _UNFINISHED and (is_due or not self.record.auto_scheduled)

    @property
    def fault(self) -> str | None:
        if self.state in (*_UNFINISHED, "COMPLETED"):
            return None
        message = self.record.state and self.record.state.message
        return re.sub(
            r"^Flow run encountered an exception\W+\w+: ", "", message or "It was stopped."
        )


@dataclass(frozen=True)
class Overview:
    """`runs` are those under way, and any flow's last that failed."""

    polling: Polling
    next_plan: datetime | None = None
    runs: Sequence[Run] = ()


def overview(folder: Path) -> Overview:
    if not (deployed := _deployed(folder)):
        return Overview("starting")
    try:
        with _client(retries=0) as client:
            wanted = DeploymentFilter.model_validate({"id": {"any_": [deployed[POLL]]}})
            polls = client.read_deployments(deployment_filter=wanted)
            plans = _runs(client, deployed, PLAN)
            runs = _runs(client, deployed, ADVICE, WHAT_IF, DRILL)
    except PrefectDownError:
        return Overview("unreachable")
    is_on = any(not e.paused and any(each.active for each in e.schedules) for e in polls)
    later = [
        e.record.expected_start_time for e in plans if e.state == "SCHEDULED" and not e.is_under_way
    ]
    begun = [e for e in (*plans, *runs) if e.is_under_way or e.state != "SCHEDULED"]
    last = {each.flow: each for each in reversed(begun) if each.flow in (PLAN, ADVICE)}
    return Overview(
        "on" if is_on else "paused",
        min(filter(None, later), default=None),
        [*(e for e in last.values() if e.state in FAILED), *(e for e in begun if e.is_under_way)],
    )


def start(folder: Path, flow: str, parameters: dict[str, Any], key: str) -> UUID:
    """Start a run, unless one is under way that will give the same answer."""
    if not (deployed := _deployed(folder)):
        raise StormstockError("The schedules are still starting. Try again in a few seconds.")
    if flow not in deployed:
        raise StormstockError(f"Your Prefect server had no room for the flow {flow}.")
    with _client(retries=3) as client:
        is_trial = flow in (WHAT_IF, DRILL)
        flows = (WHAT_IF, DRILL) if is_trial else (flow,)
        busy = [each for each in _runs(client, deployed, *flows) if each.is_under_way]
        for run in (each.record for each in busy if each.flow == flow):
            is_fresh = not run.start_time or run.start_time > last_edited(folder)
            if is_fresh and all(run.parameters.get(k) == v for k, v in parameters.items()):
                return run.id
        if is_trial and len(busy) >= TRIALS_AT_ONCE:
            raise StormstockError("Two trials are running already. Start this when one has ended.")
        return client.create_flow_run_from_deployment(
            deployed[flow], parameters=parameters, idempotency_key=key
        ).id


def follow(folder: Path, run_id: UUID) -> Run | None:
    """One of this project's runs, with the last lines of its log."""
    flows = {deployment: flow for flow, deployment in _deployed(folder).items()}
    own = {"flow_run_id": {"any_": [run_id]}}
    with _client(retries=1) as client:
        try:
            run = client.read_flow_run(run_id)
        except ObjectNotFound:
            return None
        if run.deployment_id not in flows:
            return None
        logs = client.read_logs(LogFilter.model_validate(own), 30, sort=LogSort.TIMESTAMP_DESC)
        progress = ArtifactFilter.model_validate(own | {"type": {"any_": ["progress"]}})
        bars = client.read_artifacts(artifact_filter=progress)
    lines = (line.message for line in logs if not _PREFECTS_OWN_LINE.match(line.message))
    steps = [re.split(r"[:.] ", line)[0] for line in lines]  # The figures are for the analyst.
    percent = next((float(str(bar.data)) for bar in bars), None)
    return Run(flows[run.deployment_id], run, steps[:_STEPS_SHOWN][::-1], percent)


def _runs(client: SyncPrefectClient, deployed: dict[str, UUID], *flows: str) -> list[Run]:
    """The latest first."""
    by_id = {deployed[flow]: flow for flow in flows if flow in deployed}
    runs = find_runs(client, most=_LATEST_RUNS, deployment_id={"any_": list(by_id)})
    return [Run(by_id[run.deployment_id], run) for run in runs if run.deployment_id in by_id]


def _deployed(folder: Path) -> dict[str, UUID]:
    ids = read_state(folder / DEPLOYED, json.loads, "Start `stormstock serve` again.") or {}
    return {flow: UUID(each) for flow, each in ids.items()}


@contextmanager
def _client(retries: int) -> Iterator[SyncPrefectClient]:
    """By default Prefect would try for a minute, while the planner looked at a blank page."""
    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: retries}),
            get_client({"timeout": _ANSWER_SECONDS}, sync_client=True) as client,
        ):
            yield client
    except (httpx.HTTPError, RuntimeError):  # The latter is Prefect's for a server that is down.
        raise PrefectDownError(
            "Prefect, which runs the long work, does not answer. Try again in a minute."
        ) from None
