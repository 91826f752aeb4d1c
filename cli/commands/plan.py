"""stormstock plan"""

from argparse import Namespace

from cli.connections import caught_up, project_to_run
from cli.prefect_session import Session
from cli.terminal import is_brief, say, show_files, show_table, table
from stormstock.clock import today
from stormstock.history.refresh import refresh_or_warn, sources_for
from stormstock.inputs.project import Project
from stormstock.noaa.download import downloader_for
from stormstock.parallel import process_pool
from stormstock.reports.orders import recorded_so_far
from stormstock.reports.plan.season_tables import season_tables
from stormstock.reports.plan.tables import (
    PROSPECTS_HEADER,
    PROSPECTS_NOTE,
    PROSPECTS_TITLE,
    places_table,
    prospects_as_text,
)
from stormstock.reports.plan.what_if import what_if_tables
from stormstock.reports.tables import Cell
from stormstock.results.alerts import Alert
from stormstock.results.plan import PlanResult, WhatIf
from stormstock.storage.results import kept_in
from stormstock.text import counted

_MOST_ROWS, _MOST_RECORDED, _MOST_ON_A_SCREEN = 50, 10, 10


def run(arguments: Namespace) -> PlanResult | WhatIf:
    project = project_to_run(arguments.project, dry_run=arguments.dry_run or arguments.changes)
    day, screen = arguments.as_of or today(), arguments.screen
    # The jobs are imported late, so that Prefect's server can start while the models load.
    if arguments.changes:
        from stormstock.jobs.what_if import what_if

        return what_if(project, day, arguments.changes, process_pool)
    if arguments.dry_run:
        from stormstock.jobs.plan import work_out

        return work_out(project, day, process_pool).result
    with Session(project.folder) as prefect, screen.showing_unsaved(_show_answer):
        if prefect.has_running_server:
            document = prefect.run(
                "monthly_plan",
                as_of=arguments.as_of,
                mirror=arguments.mirror,
                offline=arguments.offline,
            )
        else:  # A server takes many seconds to start, and the answer does not wait for it.
            from stormstock.jobs.plan import work_out

            project = caught_up(project)
            failures = [] if arguments.offline else _refresh(project, arguments.mirror)
            executor = prefect.executor(project.settings.compute)
            fit, plan, result = work_out(project, day, executor, failures)
            screen.preview(_show_answer, result)
            screen.say_saving()
            document = prefect.publish("monthly_plan", project, fit, plan, result)
    files = [*document["files"], str(kept_in(project.folder))]
    return PlanResult.model_validate(document).replace(files=files, site_names=project.site_names)


def _refresh(project: Project, mirror: str | None) -> list[Alert]:
    names, downloader = sources_for(project.settings.forecast), downloader_for(mirror)
    return [alert for name in names for alert in refresh_or_warn(project.folder, name, downloader)]


def show(result: PlanResult | WhatIf) -> None:
    if isinstance(result, PlanResult):
        _show_answer(result, dry_run=not result.run_id)
        show_files(result)
        return
    for each in what_if_tables(result):
        show_table(each, _MOST_ROWS)
    say(f"\n{result.summary}", "bold")
    say("This was a what-if: nothing was saved.")


def _show_orders(plan: PlanResult, most: int) -> None:
    """The answer, in a table narrow enough that each order takes one line of a small terminal."""
    orders = sorted((each for each in plan.orders if each.quantity), key=lambda each: -each.spend)
    heading = f"Orders for {plan.month}, as of {plan.as_of}"
    if not orders:
        say(f"\n{heading}: none now.", "bold")
        return
    rows = [
        (
            str(Cell(order.product, order.description)),
            f"{order.stock:,.0f}",
            f"{order.quantity:,}",
            f"{order.spend:,.0f}",
            order.due,
        )
        for order in orders[:most]
    ]
    spend = sum(order.spend for order in orders)
    title = f"{heading}: {counted(len(orders), 'product')}, for {spend:,.0f} in all"
    table(title, ("Product", "In stock", "Order", "Spend", "Arrives"), rows)
    if rest := orders[most:]:
        say(f"And {len(rest):,} smaller orders.")


def _show_answer(plan: PlanResult, *, dry_run: bool = False) -> None:
    # With no saved page, the terminal is the only place for the reasons.
    if is_brief() and not dry_run:
        _show_orders(plan, _MOST_ON_A_SCREEN)
        for limit in plan.limits:
            say(limit.sentence)
        say("The saved page has every order, the reasons and the season's cost.")
        return
    _show_orders(plan, _MOST_ROWS)
    lines = list(zip(plan.orders, plan.products, strict=True))
    lines.sort(key=lambda line: -line[0].spend)
    rows = [
        (
            str(Cell(order.product, order.description)),
            f"{order.stock:,.0f}",
            f"{order.on_order:,.0f}",
            f"{order.unit_cost:,.2f}",
            f"{product.fill_rate:.1%}",
            order.reason,
        )
        for order, product in lines[:_MOST_ROWS]
    ]
    table("Why", ("Product", "In stock", "On order", "Price", "Fill rate", "Reason"), rows)
    if rest := lines[_MOST_ROWS:]:
        ordered = sum(order.quantity > 0 for order, _ in rest)
        say(
            f"{len(rest):,} more products, {ordered:,} of them with an order, are not shown. "
            "The saved reports and --json have them all."
        )
    if (recorded := recorded_so_far(plan)).rows:
        show_table(recorded, _MOST_RECORDED)
    table(PROSPECTS_TITLE, PROSPECTS_HEADER, prospects_as_text(plan)[:_MOST_ROWS])
    say(PROSPECTS_NOTE)
    if (places := places_table(plan)).rows:
        table(places.title, places.header, places.plain_rows[:_MOST_ROWS])
        say(f"{' '.join(places.notes)} The saved reports and --json have every product and site.")
    season = season_tables(plan)
    if cash := season.get("cash"):
        table(cash.title, cash.header, cash.as_text().plain_rows)
    say(f"\n{plan.summary}", "bold")
    for each in season.values():
        say(each.finding)
    for limit in plan.limits:
        say(limit.sentence)
