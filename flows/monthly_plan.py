"""The monthly run: refresh, refit, sample, reduce, solve, cost, publish."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from flows.refit_models import refit_models
from flows.refresh_data import refresh_with_alerts
from stormstock.clock import today
from stormstock.results.base import Json
from tasks.history import read_project
from tasks.notify import announce_plan
from tasks.planning import (
    cost_orders,
    describe_plan,
    mark_published,
    publish_orders,
    publish_outlook,
    reduce_tree,
    review_stock,
    sample_seasons,
    solve_orders,
    store_plan,
    write_reports,
)
from tasks.rehearsal import end_rehearsal, subflow
from tasks.runs import show_alive


def _run_name() -> str:
    return f"plan-{str(flow_run.parameters.get('as_of') or today())[:7]}"


@flow(name="monthly-plan", flow_run_name=_run_name, on_running=[show_alive])
def monthly_plan(
    project: str, as_of: date | None = None, mirror: str | None = None, offline: bool = False
) -> Json:
    """Recommend this month's order of every product."""
    as_of = as_of or today()
    business = read_project(project)
    failures = [] if offline else subflow(refresh_with_alerts, project, mirror)
    fit = subflow(refit_models, project, as_of, wait_for=[failures])
    reviewed = review_stock(business, as_of)

    sample = sample_seasons(reviewed.project, fit, as_of)
    context = reduce_tree(sample)
    solution = solve_orders(context)
    plan = cost_orders(context, solution)
    result = describe_plan(fit, plan, reviewed, failures)
    end_rehearsal(result)

    # In this order, so that a fault in publishing cannot lose the plan.
    plan_id = store_plan(business.folder, result)
    files = write_reports(business.folder, result)
    announce_plan(business.folder, result, plan_id)
    publish_orders(result, plan_id)
    publish_outlook(fit, plan, result)
    mark_published(business.folder, result)
    return result.replace(run_id=flow_run.id, files=map(str, files)).to_json()
