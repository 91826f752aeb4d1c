"""`plan`: from a project to the month's orders, with a function for each step."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from stormstock.clock import today
from stormstock.describe.plan import plan_result
from stormstock.errors import InputError
from stormstock.history.exposure import site_exposure
from stormstock.history.refit import current_fit
from stormstock.inputs.project import Project
from stormstock.parallel import Executor, process_pool, serial
from stormstock.policies.monthly.context import PlanningContext, SeasonSample, sample_seasons
from stormstock.policies.monthly.plan import Plan, cost_plan
from stormstock.policies.monthly.solve import choose_orders
from stormstock.results.alerts import Alert
from stormstock.results.base import Json
from stormstock.results.plan import PlanResult
from stormstock.stock.account import stock_for_plan
from stormstock.storage.fit import Fit


class WorkedOut(NamedTuple):
    """A result, with what its charts are drawn from."""

    fit: Fit
    plan: Plan
    result: PlanResult


def get_plan(project: Project, as_of: date | str | None = None, *, parallel: bool = False) -> Json:
    """The monthly plan on a date, today by default, with the keys of `stormstock plan --json`.

    It needs no Prefect or network, and stores nothing. With `parallel`, many products are shared
    among new processes, so a script that asks for it needs the guard `if __name__ == "__main__"`.
    """
    day = _as_date(as_of or today())
    return work_out(project, day, process_pool if parallel else serial).result.to_json()


def work_out(
    project: Project, day: date, executor: Executor = serial, alerts: Sequence[Alert] = ()
) -> WorkedOut:
    """Refit, estimate the stock, plan and describe, as the monthly flow does."""
    fit, stock = current_fit(project, day), stock_for_plan(project, day)
    plan = plan_month(stock.project, fit, day, executor)
    return WorkedOut(fit, plan, plan_result(fit, plan, stock, alerts))


def plan_month(project: Project, fit: Fit, as_of: date, executor: Executor = serial) -> Plan:
    """Sample, reduce, solve and cost. The project is one that `stock_for_plan` gives."""
    context = PlanningContext.reduced_from(sample_paths(project, fit, as_of))
    return cost_plan(context, choose_orders(context, executor))


def sample_paths(project: Project, fit: Fit, as_of: date) -> SeasonSample:
    """Work out the sites' exposure from the same history as the fit, and draw seasons from both."""
    return sample_seasons(project, fit.season, as_of, site_exposure(project, as_of, fit.history))


def _as_date(day: date | str) -> date:
    try:
        day = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f"{day!r} is not a date like 2027-03-01.") from None
    return day.date() if isinstance(day, datetime) else day
