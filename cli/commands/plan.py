"""stormstock plan"""

from argparse import Namespace
from functools import partial

from cli.prefect_session import run_flow
from cli.terminal import say, show_files, table
from stormstock.clock import today
from stormstock.inputs.load import load_project
from stormstock.jobs.plan import dry_plan
from stormstock.parallel import process_pool
from stormstock.reports.plan.tables import (
    PROSPECTS_HEADER,
    PROSPECTS_NOTE,
    PROSPECTS_TITLE,
    places_table,
    prospects_as_text,
)
from stormstock.reports.tables import Cell
from stormstock.results.plan import PlanResult

_MOST_ROWS = 50


def run(arguments: Namespace) -> PlanResult:
    # Read first, so that a fault in the files is reported before Prefect is started.
    project = load_project(arguments.project)
    if arguments.dry_run:
        return dry_plan(project, arguments.as_of or today(), process_pool)
    document = run_flow(
        "monthly_plan",
        project.folder,
        preview=partial(arguments.screen.preview, _show_answer),
        as_of=arguments.as_of,
        mirror=arguments.mirror,
        offline=arguments.offline,
    )
    return PlanResult.model_validate(document).replace(site_names=project.site_names)


def show(plan: PlanResult) -> None:
    _show_answer(plan)
    show_files(plan)


def _show_answer(plan: PlanResult) -> None:
    lines = list(zip(plan.orders, plan.products, strict=True))
    if len(lines) > _MOST_ROWS:
        lines.sort(key=lambda line: -line[0].spend)
    rows = [
        (
            str(Cell(order.product, order.description)),
            f"{order.stock:,.0f}",
            f"{order.quantity:,}",
            f"{order.unit_cost:,.2f}",
            f"{order.spend:,.0f}",
            order.due if order.quantity else "",
            f"{product.fill_rate:.1%}",
            order.reason,
        )
        for order, product in lines[:_MOST_ROWS]
    ]
    header = ("Product", "In stock", "Order", "Price", "Spend", "Arrives", "Fill rate", "Why")
    table(f"Orders for {plan.month}, as of {plan.as_of}", header, rows)
    if rest := lines[_MOST_ROWS:]:
        ordered = sum(order.quantity > 0 for order, _ in rest)
        say(
            f"{len(rest):,} more products, {ordered:,} of them with an order, are not shown. "
            "The saved reports and --json have them all."
        )
    table(PROSPECTS_TITLE, PROSPECTS_HEADER, prospects_as_text(plan)[:_MOST_ROWS])
    say(PROSPECTS_NOTE)
    if (places := places_table(plan)).rows:
        table(places.title, places.header, places.plain_rows[:_MOST_ROWS])
        say(f"{' '.join(places.notes)} The saved reports and --json have every product and site.")
    promised = any(product.min_fill_rate for product in plan.products)
    say(
        f"\nSpend now: {plan.spend:,.0f}. Expected cost of the season, less what is left: "
        f"{plan.expected_cost:,.0f} ± {plan.standard_error:,.0f}, against "
        f"{plan.mean_demand_cost:,.0f} when planning for mean demand"
        f"{', which ignores the least fill rates' if promised else ''}."
    )
    say(plan.summary, "bold")
    for limit in plan.limits:
        say(limit.sentence)
