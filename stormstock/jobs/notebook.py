"""A project's plan or advice without Prefect or the network, storing nothing.

`--dry-run` prints these same documents.
"""

from datetime import date, datetime
from typing import Any

from stormstock.clock import today
from stormstock.errors import InputError
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import process_pool, serial


def get_plan(
    project: Project, as_of: date | str | None = None, *, parallel: bool = False
) -> dict[str, Any]:
    """The monthly plan on a date, today by default, with the keys of `stormstock plan --json`.

    With `parallel`, many products are shared among new processes, so a script that asks for it
    needs the guard `if __name__ == "__main__"`.
    """
    # Imported here and below, so that neither kind of run waits for the other's models.
    from stormstock.clock import midnight
    from stormstock.jobs.plan import plan_month
    from stormstock.jobs.reconciliation import review
    from stormstock.jobs.refit import current_fit
    from stormstock.reports.plan.document import plan_document

    day = _as_date(as_of or today())
    fit = current_fit(project, day)
    warnings = review(project, midnight(day)).warnings
    return plan_document(
        project, fit, plan_month(project, fit, day, process_pool if parallel else serial), warnings
    )


def get_advice(project: Project, advisory: Advisory, *, parallel: bool = False) -> dict[str, Any]:
    """Order or wait on an advisory, with the keys of `stormstock advise --json`."""
    from stormstock.jobs.advise import advise_on

    if not isinstance(advisory, Advisory):
        raise InputError("Give the advisory as read_advisory returns it.")
    return advise_on(project, advisory, executor=process_pool if parallel else serial)


def _as_date(day: date | str) -> date:
    try:
        day = date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f"{day!r} is not a date like 2027-03-01.") from None
    return day.date() if isinstance(day, datetime) else day
