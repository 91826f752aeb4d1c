"""Register the deployments of prefect.yaml for one project, and execute their runs."""

import asyncio
import hashlib
import json
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import UUID

import yaml
from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.deployments.runner import DeploymentApplyError
from prefect.events.clients import get_events_client
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from cli.serving.lifeline import options_from_supervisor
from stormstock.files import DEPLOYED, LINKS, write_whole
from stormstock.resources import DEPLOYMENTS
from tasks import housekeeping
from tasks.mail import SmtpEmail
from tasks.runs import ACCEPT, ADVICE, PLAN, POLL, business_tag

RUNS_AT_ONCE = 5
QUERY_SECONDS = 3
ESSENTIAL = (PLAN, POLL, ADVICE, ACCEPT)


async def register(runner: Runner, options: dict[str, Any]) -> tuple[dict[str, UUID], list[str]]:
    """Returns each flow's deployment, and a warning for each that the server refused."""
    deployments, warnings = {}, []
    tag = business_tag(Path(options["project"]))
    for entry in yaml.safe_load((DEPLOYMENTS / "prefect.yaml").read_bytes())["deployments"]:
        module, _, function = entry["entrypoint"].rpartition(".")
        flow = getattr(import_module(module), function)
        schedules = [] if options["clock"] else entry.get("schedules", [])  # The demo has none.
        deployment = await flow.ato_deployment(
            _name(entry["name"], options),
            schedules=[Cron(each["cron"], each["timezone"]) for each in schedules],
            tags=[tag],
            parameters={key: options[key] for key in flow.parameters.properties if key in options},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        try:
            deployments[flow.name] = await runner.aadd_deployment(deployment)
        except DeploymentApplyError as error:
            reason = " ".join(str(error).split())
            refusal = f"The server refused the deployment of {flow.name} ({reason})."
            if flow.name in ESSENTIAL:
                raise SystemExit(
                    f"{refusal} stormstock needs room for {len(ESSENTIAL)} deployments."
                ) from None
            warnings.append(
                f"Warning: {refusal} It cannot be started from the UI. Plans and advice are not "
                "affected."
            )
    return deployments, [*warnings, *await _namesakes(tag, options["project"])]


async def _namesakes(tag: str, project: str) -> list[str]:
    """Two projects of one name would share their artifacts' keys."""
    async with get_client() as client:
        tagged = DeploymentFilter.model_validate({"tags": {"all_": [tag]}})
        alike = await client.read_deployments(deployment_filter=tagged)
    return [
        f"Warning: The project in {other} has the same name on this server, so its artifacts and "
        "runs are not kept apart from these. Give one of them a `name` in stormstock.toml."
        for other in {each.parameters.get("project") for each in alike} - {project, None}
    ]


async def _lost_events() -> list[str]:
    """A runner that is refused a WebSocket mostly carries on, and says so only in its log."""
    try:
        async with get_events_client(reconnection_attempts=1):
            return []
    except Exception as error:  # Prefect raises a bare Exception for some refusals.
        return [
            f"Warning: No WebSocket could be opened to the Prefect server ({error}). Plans and "
            "advice still run, but Prefect will not show their tasks or receive their events. "
            "A proxy in front of it must let WebSockets through."
        ]


def _name(name: str, options: dict[str, Any]) -> str:
    """On a server that other projects may use too, each has deployments of its own."""
    if not options["shared"]:
        return name
    return f"{name}-{hashlib.sha256(options['project'].encode()).hexdigest()[:6]}"


def catch_up(folder: Path, deployments: dict[str, UUID]) -> None:
    """Clear what downtime left, and poll at once. The poll starts whatever is owed."""
    with get_client(sync_client=True) as client:
        housekeeping.mark_crashed(client, folder, restarted=deployments.values())
        housekeeping.drop_missed(client, deployments)
        client.create_flow_run_from_deployment(deployments[POLL])


def links(folder: Path, deployments: dict[str, UUID], *, scheduled: bool) -> str:
    ui = get_current_settings().ui_url
    return "\n".join(
        [
            f"Prefect UI:     {ui}/runs",
            f"Latest orders:  {ui}/artifacts/key/monthly-orders-{business_tag(folder)}",
            f"Monthly plans:  {ui}/deployments/deployment/{deployments[PLAN]}",
            f"Storm advice:   {ui}/deployments/deployment/{deployments[ADVICE]}",
            f"All artifacts:  {ui}/artifacts",
            f"The {'schedules are' if scheduled else 'demo is'} running. Stop with Ctrl-C.",
        ]
    )


async def main() -> None:
    options = options_from_supervisor()
    folder = Path(options["project"])
    # The schedules stay on when this stops. Runs missed meanwhile are sorted out at the next start.
    runner = Runner(
        "stormstock",
        query_seconds=QUERY_SECONDS,
        prefetch_seconds=QUERY_SECONDS,
        limit=RUNS_AT_ONCE,
        pause_on_shutdown=False,
    )
    deployments, warnings = await register(runner, options)
    if options["shared"]:
        warnings += await _lost_events()
    await SmtpEmail.aregister_type_and_schema()  # So that the UI offers it.
    if scheduled := not options["clock"]:
        await asyncio.to_thread(catch_up, folder, deployments)
    running = asyncio.create_task(runner.start())
    # The links say that the schedules are running, so they wait until that is true.
    while not (runner.started or running.done()):
        await asyncio.sleep(0.1)
    if runner.started:
        write_whole(folder / DEPLOYED, json.dumps(deployments, default=str).encode())
        message = "\n".join([*warnings, links(folder, deployments, scheduled=scheduled)])
        write_whole(folder / LINKS, message.encode())
    await running


if __name__ == "__main__":
    asyncio.run(main())
