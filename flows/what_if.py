"""A plan with other settings, beside the plan as it stands."""

from datetime import date

from prefect import flow

from stormstock.clock import today
from stormstock.results.base import Json
from tasks.history import read_project
from tasks.runs import WHAT_IF, run_name, show_alive
from tasks.trials import plan_both_ways, publish_trial


@flow(name=WHAT_IF, flow_run_name=run_name(WHAT_IF), on_running=[show_alive])
def what_if(project: str, changes: list[str], as_of: date | None = None) -> Json:
    """Say what some changes are worth. Each is written KEY=VALUE, as in season_budget=900000.

    The plan in force stays as it is.
    """
    business = read_project(project)
    result = plan_both_ways(business, as_of or today(), changes)
    publish_trial(business.folder, result)
    return result.to_json()
