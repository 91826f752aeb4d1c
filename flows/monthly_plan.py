"""The monthly run: pull, refresh, refit, sample, reduce, solve, cost, publish."""

from datetime import date
from pathlib import Path

from prefect import Flow, flow
from prefect.runtime import flow_run

from flows.refit_models import refit_models
from flows.refresh_data import refresh_with_alerts
from stormstock.clock import today
from stormstock.inputs.project import Project
from stormstock.policies.monthly.plan import Plan
from stormstock.results.base import Json
from stormstock.results.plan import PlanResult
from stormstock.storage.fit import Fit
from tasks.connections import catch_up_with_systems, send_outputs
from tasks.history import read_project, store_fit
from tasks.notify import announce_plan
from tasks.planning import (
    cost_orders,
    describe_plan,
    estimate_stock,
    mark_published,
    publish_orders,
    publish_outlook,
    reduce_tree,
    sample_seasons,
    solve_orders,
    store_plan,
    write_reports,
)
from tasks.runs import PLAN, run_name, show_alive
from tasks.steps import saving


def _subject() -> str:
    return f"plan-{str(flow_run.parameters.get('as_of') or today())[:7]}"


@flow(name=PLAN, flow_run_name=run_name(_subject), on_running=[show_alive])
def monthly_plan(
    project: str, as_of: date | None = None, mirror: str | None = None, offline: bool = False
) -> Json:
    """Recommend this month's order of every product."""
    as_of = as_of or today()
    catch_up_with_systems(Path(project))
    business = read_project(project)
    failures = [] if offline else refresh_with_alerts(project, mirror)
    fit = refit_models(project, as_of, wait_for=[failures])  # type: ignore[call-overload]
    stock = estimate_stock(business, as_of)

    sample = sample_seasons(stock.project, fit, as_of)
    context = reduce_tree(sample)
    solution = solve_orders(context)
    plan = cost_orders(context, solution)
    result = describe_plan(fit, plan, stock, failures)
    return _store_and_publish(business, fit, plan, result)


def _store_and_publish(business: Project, fit: Fit, plan: Plan, result: PlanResult) -> Json:
    folder = business.folder
    with saving(result):
        # In this order, so that a fault in publishing cannot lose the plan.
        plan_id = store_plan(folder, result)
        files = write_reports(business, result)
        announce_plan(folder, result, plan_id, files)
        publish_orders(business, result, plan_id)
        publish_outlook(folder, fit, plan, result, plan_id)
        mark_published(folder, result)
        send_outputs(folder)
    return result.replace(run_id=flow_run.id, files=map(str, files)).to_json()


def flow_to_publish(business: Project, fit: Fit, plan: Plan, result: PlanResult) -> Flow[..., Json]:
    """The end of the same run, for a plan that `stormstock plan` has worked out already.

    The plan is no parameter of the flow, since Prefect would send all of it to the server.
    """

    @flow(name=PLAN, flow_run_name=run_name(f"plan-{result.month}"), on_running=[show_alive])
    def publish_plan(project: str) -> Json:
        store_fit(Path(project), fit)
        return _store_and_publish(business, fit, plan, result)

    return publish_plan
