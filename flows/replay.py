"""Past storms, advisory by advisory, beside simple rules."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from stormstock.history.past_storms import Selection
from stormstock.noaa.download import downloader_for
from stormstock.results.base import Json
from tasks.history import read_project
from tasks.replay import publish_replay, replay_storms
from tasks.runs import run_name, show_alive


def _subject() -> str:
    given = flow_run.parameters
    paths = [Path(path).stem for path in given.get("paths") or ()]
    years = [str(given[end]) for end in ("first", "last") if given.get(end)]
    return "-".join(["replay", *paths[:3], *years])


@flow(name="replay", flow_run_name=run_name(_subject), on_running=[show_alive])
def replay(
    project: str,
    paths: list[str] | None = None,
    mirror: str | None = None,
    offline: bool = False,
    first: int | None = None,
    last: int | None = None,
) -> Json:
    """Score the advice on past storms. `paths` are advisories, or folders that hold them.

    The seasons `first` to `last` filter them. With no path, those seasons' storms that came near
    the sites are fetched from NHC's archive.
    """
    selection = Selection([Path(path) for path in paths or ()], first, last)
    business = read_project(project)
    downloader = None if offline else downloader_for(mirror)

    result, storm, chart = replay_storms(business, selection, downloader)

    path = publish_replay(business.folder, result, storm, chart)
    return result.replace(run_id=flow_run.id, files=[str(path)]).to_json()
