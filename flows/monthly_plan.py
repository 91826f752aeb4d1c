"""The monthly run: refresh, refit, solve, publish."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from flows.refit_models import refit_models
from flows.refresh_data import refresh_data
from stormstock.clock import today
from stormstock.reports.plan.document import plan_document
from stormstock.storage.results import Document
from tasks.history import read_project
from tasks.notify import announce_plan
from tasks.parallel import whole
from tasks.planning import publish_orders, publish_outlook, review_stock, solve
from tasks.runs import show_alive


def _run_name() -> str:
    return f"plan-{str(flow_run.parameters.get('as_of') or today())[:7]}"


@flow(name="monthly-plan", flow_run_name=_run_name, on_running=[show_alive])
def monthly_plan(
    project: str, as_of: date | None = None, mirror: str | None = None, offline: bool = False
) -> Document:
    """Recommend this month's order of every product."""
    as_of = as_of or today()
    business = read_project(project)
    warnings = [] if offline else refresh_data(project, mirror)
    fit = refit_models(project, as_of)
    doubts = review_stock(whole(business), as_of)

    plan = solve(whole(business), fit, as_of)

    document = plan_document(business, fit, plan, [*doubts, *warnings])
    files = publish_orders(business.folder, whole(document))
    announce_plan(business.folder, document)
    publish_outlook(fit, whole(plan), whole(document))
    return document | {"run_id": flow_run.id, "files": [str(path) for path in files]}
