"""Past storms, advisory by advisory, beside simple rules."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from stormstock.noaa.download import downloader_for
from stormstock.results.base import Json
from tasks.history import read_project
from tasks.replay import publish_replay, replay_storms
from tasks.runs import show_alive


def _run_name() -> str:
    return "-".join(["replay", *(Path(path).stem for path in flow_run.parameters["paths"][:3])])


@flow(name="replay", flow_run_name=_run_name, on_running=[show_alive])
def replay(
    project: str, paths: list[str], mirror: str | None = None, offline: bool = False
) -> Json:
    """Score the advice on past storms. `paths` are advisories, or folders that hold them."""
    business = read_project(project)
    downloader = None if offline else downloader_for(mirror)

    result, storm, chart = replay_storms(business, [*map(Path, paths)], downloader)

    path = publish_replay(business.folder, result, storm, chart)
    return result.replace(run_id=flow_run.id, files=[str(path)]).to_json()
