"""Links to the planner's pages or, where none are served, into the Prefect UI."""

import json
import logging
from pathlib import Path
from urllib.parse import quote

from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowFilterName
from prefect.runtime import flow_run
from prefect.settings import get_current_settings

from stormstock.monitoring.liveness import pages_address
from tasks.runs import ACCEPT

log = logging.getLogger("stormstock")


def page_link(path: str = "") -> str | None:
    """One of the pages of the run's project, if they are being served."""
    project = flow_run.parameters.get("project")
    address = project and pages_address(Path(project))
    return f"{address}/{path}" if address else None


def result_link(result_id: str) -> str | None:
    return page_link(f"results/{result_id}")


def run_link(run_id: object) -> str | None:
    ui = _ui_url()
    return f"{ui}/runs/flow-run/{run_id}" if ui and run_id else None


def artifact_link(key: str) -> str | None:
    ui = _ui_url()
    return f"{ui}/artifacts/key/{key}" if ui else None


def links_for(result_id: str) -> tuple[str | None, str | None]:
    """Where to read a result, and where to record its orders if that is somewhere else."""
    if page := result_link(result_id):
        return page, None
    return run_link(flow_run.id), accept_link(result_id)


def accept_link(result_id: str) -> str | None:
    """The form that starts accept-orders on one result, if the run's project has that deployed."""
    ui, project = _ui_url(), flow_run.parameters.get("project")
    if not (ui and project):
        return None
    accepting = FlowFilter(name=FlowFilterName(any_=[ACCEPT]))
    try:
        with get_client(sync_client=True) as client:
            deployments = client.read_deployments(flow_filter=accepting)
    except Exception as error:  # A message without its link is better than no message.
        log.warning("There is no link to %s, since the server failed: %s", ACCEPT, error)
        return None
    for deployment in deployments:
        deployed = deployment.parameters.get("project")
        if deployed and Path(deployed).resolve() == Path(project).resolve():
            filled = json.dumps({"project": deployed, "result": result_id}, separators=(",", ":"))
            form = f"{ui}/deployments/deployment/{deployment.id}/run"
            return f"{form}?parameters={quote(filled, safe='')}"
    return None


def _ui_url() -> str | None:
    # A temporary server is gone by the time that anyone follows a link to it. Prefect's own has
    # no address in the settings, and the command's has an empty `ui_url`.
    settings = get_current_settings()
    return settings.ui_url if settings.api.url else None
