"""Results without Prefect or the network, storing nothing."""

from datetime import date
from typing import Any

from stormstock.business.project import Project
from stormstock.clock import today
from stormstock.fit import current_fit
from stormstock.planning.plan import plan_orders
from stormstock.reports.plan_document import plan_document
from stormstock.season.outlook import season_outlook


def plan(project: Project, as_of: date | None = None) -> dict[str, Any]:
    """The monthly plan, as `stormstock plan --dry-run --json` prints it."""
    as_of = as_of or today()
    fit = current_fit(project, as_of)
    return plan_document(project, fit, plan_orders(project, season_outlook(fit.season, as_of)))
