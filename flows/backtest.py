"""Past seasons, planned with only what was known at the time, beside simple rules."""

from prefect import flow
from prefect.runtime import flow_run

from flows.refresh_data import refresh_with_alerts
from stormstock.jobs.backtest import USUAL_FIRST_SEASON
from stormstock.results.base import Json
from tasks.backtest import backtest_seasons, name_run, publish_backtest
from tasks.history import read_project
from tasks.runs import run_name, show_alive


def _subject() -> str:
    given = flow_run.parameters
    return f"backtest-{given.get('first') or USUAL_FIRST_SEASON}-{given.get('last') or 'latest'}"


@flow(name="backtest", flow_run_name=run_name(_subject), on_running=[show_alive])
def backtest(
    project: str,
    first: int | None = None,
    last: int | None = None,
    mirror: str | None = None,
    offline: bool = False,
    advisories: str | None = None,
) -> Json:
    """Cost the seasons from `first` to `last`: by default, 1990 to the last on record.

    With `advisories`, a folder of Forecast/Advisories, storm advice is played out on each, and the
    seasons are by default those that they span.
    """
    business = read_project(project)
    stale = [] if offline else refresh_with_alerts(project, mirror)

    result = backtest_seasons(business, first, last, stale, advisories)

    page = publish_backtest(business.folder, result)
    name_run(f"backtest-{result.first}-{result.last}")
    return result.replace(run_id=flow_run.id, files=[str(page)]).to_json()
