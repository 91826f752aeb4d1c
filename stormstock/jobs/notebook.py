"""A project's plan or advice without Prefect or the network, storing nothing.

`--dry-run` prints these same results, but may fetch a storm's past first.
"""

from collections.abc import Iterable
from datetime import date, datetime

from stormstock.clock import midnight, today
from stormstock.errors import InputError
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import Executor, process_pool, serial
from stormstock.results.base import Json
from stormstock.results.plan import PlanResult


def get_plan(project: Project, as_of: date | str | None = None, *, parallel: bool = False) -> Json:
    """The monthly plan on a date, today by default, with the keys of `stormstock plan --json`.

    With `parallel`, many products are shared among new processes, so a script that asks for it
    needs the guard `if __name__ == "__main__"`.
    """
    return dry_plan(
        project, _as_date(as_of or today()), process_pool if parallel else serial
    ).to_json()


def dry_plan(project: Project, day: date, executor: Executor) -> PlanResult:
    """Refit, review and plan, as the monthly flow does."""
    # Imported here and below, so that neither kind of run waits for the other's models.
    from stormstock.describe.plan import plan_result
    from stormstock.history.refit import current_fit
    from stormstock.jobs.plan import plan_month
    from stormstock.jobs.reconciliation import review

    fit = current_fit(project, day)
    reviewed = review(project, midnight(day))
    plan = plan_month(reviewed.project, fit, day, executor)
    return plan_result(fit, plan, (*reviewed.alerts, *reviewed.aftermath))


def get_advice(
    project: Project, advisory: Advisory, *, past: Iterable[Advisory] = (), parallel: bool = False
) -> Json:
    """Order or wait on an advisory, with the keys of `stormstock advise --json`.

    `past` adds to the storm's earlier advisories that the project has kept. None is fetched.
    """
    from stormstock.history.storm_past import held_past
    from stormstock.jobs.advise import advise_on
    from stormstock.noaa.advisory_files import one_storm

    given = [advisory, *past]
    if not all(isinstance(each, Advisory) for each in given):
        raise InputError("Give the advisory as read_advisory returns it.")
    storm = held_past(project, [advisory]).with_earlier(one_storm(given))
    return advise_on(project, storm, process_pool if parallel else serial).to_json()


def _as_date(day: date | str) -> date:
    try:
        day = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f"{day!r} is not a date like 2027-03-01.") from None
    return day.date() if isinstance(day, datetime) else day
