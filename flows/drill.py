"""A past storm or season, played against today's stock."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from stormstock.jobs.drill import DrillRequest
from stormstock.noaa.download import downloader_for
from stormstock.results.base import Json
from tasks.history import read_project
from tasks.runs import DRILL, run_name, show_alive
from tasks.trials import play_storms, publish_trial


def _subject() -> str:
    given = flow_run.parameters
    return "-".join([DRILL, *str(given.get("storm") or given.get("season")).lower().split()])


@flow(name=DRILL, flow_run_name=run_name(_subject), on_running=[show_alive])
def drill(
    project: str,
    storm: str | None = None,
    season: int | None = None,
    at: str | None = None,
    as_of: date | None = None,
    mirror: str | None = None,
    offline: bool = False,
) -> Json:
    """Follow the advice through a `storm`, such as Katrina 2005, or through a whole `season`.

    `at` moves the storm so that it comes ashore at that site. Nothing is ordered.
    """
    business = read_project(project)
    downloader = None if offline else downloader_for(mirror)
    result = play_storms(business, DrillRequest(storm, season, at, as_of), downloader)
    publish_trial(business.folder, result)
    return result.replace(run_id=flow_run.id).to_json()
