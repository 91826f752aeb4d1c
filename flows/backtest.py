"""Past seasons, planned with only what was known at the time, beside simple rules."""

from prefect import flow
from prefect.runtime import flow_run

from flows.refresh_data import refresh_data
from stormstock.jobs.backtest import USUAL_FIRST_SEASON
from stormstock.results.alerts import Alert
from stormstock.storage.results import Document
from tasks.backtest import backtest_seasons, name_run, publish_backtest
from tasks.history import read_project
from tasks.runs import show_alive


def _run_name() -> str:
    given = flow_run.parameters
    return f"backtest-{given.get('first') or USUAL_FIRST_SEASON}-{given.get('last') or 'latest'}"


@flow(name="backtest", flow_run_name=_run_name, on_running=[show_alive])
def backtest(
    project: str,
    first: int | None = None,
    last: int | None = None,
    mirror: str | None = None,
    offline: bool = False,
) -> Document:
    """Cost the seasons from `first` to `last`: by default, 1990 to the last on record."""
    business = read_project(project)
    failures = [] if offline else refresh_data(project, mirror)
    stale = [Alert("refresh_failed", failure) for failure in failures]

    result = backtest_seasons(business, first, last, stale)

    page = publish_backtest(business.folder, result)
    name_run(f"backtest-{result.first}-{result.last}")
    return result.to_json() | {"run_id": flow_run.id, "files": [str(page)]}
