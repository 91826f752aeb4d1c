"""Recorded orders: as a table, and in the page and the workbook of the result that advised them."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime
from pathlib import Path

from stormstock.files import REPORTS, save_all_reports
from stormstock.inputs.project import Project
from stormstock.inputs.records import by_product
from stormstock.reports.added_orders import added_orders
from stormstock.reports.orders import recorded_table
from stormstock.reports.pages import TEMPLATES
from stormstock.reports.plan.markdown import table, warnings_first
from stormstock.reports.plan.order_files import orders_xlsx
from stormstock.reports.storm.page import sheets_to_hand_out
from stormstock.reports.storm.times import page_name
from stormstock.reports.tables import Table
from stormstock.results.plan import Destination, Order, PlanResult
from stormstock.results.stock import AcceptedOrder, AcceptResult
from stormstock.results.storm import AdviceResult, ShipmentRow, TruckRun
from stormstock.stock.orders import OrderBook
from stormstock.storage import results
from stormstock.storage.summaries import Summary
from stormstock.text import in_markdown

# Names are escaped in a page, so none can hold these marks.
_SECTION = re.compile(r"<!-- recorded -->.*<!-- /recorded -->", re.DOTALL)


def accepted_tables(outcome: AcceptResult) -> list[Table]:
    """The orders that were added, and those that were changed."""
    tables = (
        recorded_table(title, orders, outcome, outcome.timezone)
        for title, orders in (
            ("Accepted orders", outcome.added),
            ("Changed orders", outcome.changed),
        )
    )
    return [each for each in tables if each.rows]


def accepted_markdown(outcome: AcceptResult) -> str:
    """The warnings, what was done, and the rows."""
    rows = (table(each.header, each.plain_rows) for each in accepted_tables(outcome))
    return warnings_first(outcome, "# Accepted orders", *map(in_markdown, outcome.messages), *rows)


def show_in_reports(
    book: OrderBook, summaries: Sequence[Summary], subjects: Collection[str]
) -> list[Path]:
    """Bring up to date the saved reports of some months and storms. Returns the files written.

    For each, those are the reports of its latest result and of the one last recorded from.
    """
    project, files = book.project, dict[str, bytes]()
    for subject in subjects:
        own = [each for each in summaries if each.subject == subject]
        last = [line.result for line in book.ledger if line.subject == subject][-1:]
        recorded = book.recorded(subject)
        for occasion in {_occasion(each) for n, each in enumerate(own) if not n or each.id in last}:
            saved = max((e for e in own if _occasion(e) == occasion), key=lambda each: each.made_at)
            files |= _reports(project, saved, recorded)
        files |= added_orders(project, subject, recorded)
    return save_all_reports(project.folder, files)


def _occasion(result: Summary) -> tuple[str | None, datetime] | None:
    """A later result on the same advisory and time, or of the same month, replaces the files."""
    return (result.advisory, result.time) if result.storm else None


def _reports(
    project: Project, saved: Summary, recorded: Sequence[AcceptedOrder]
) -> dict[str, bytes]:
    """The page keeps its maps and its advice, and only its section on recorded orders changes."""
    folder, own = project.folder, [order for order in recorded if order.result == saved.id]
    result: PlanResult | AdviceResult
    if saved.storm:
        result = results.stored(folder, saved.id, AdviceResult)
        result = result.replace(recorded=recorded, site_names=project.site_names)
        page = page_name(result)
        files = sheets_to_hand_out(project, _advice_as_recorded(result, own), own)
    else:
        result = results.stored(folder, saved.id, PlanResult)
        result = result.replace(recorded=recorded, site_names=project.site_names)
        page, workbook = f"plan-{saved.subject}.html", f"orders-{saved.subject}.xlsx"
        files = {workbook: orders_xlsx(_plan_as_recorded(result, own), project, own)}
    if (path := folder / REPORTS / page).is_file():
        section = TEMPLATES.get_template("recorded.html").render(document=result, own=own).strip()
        files[page] = _SECTION.sub(lambda _: section, path.read_text("utf-8", "replace")).encode()
    return files


def _plan_as_recorded(plan: PlanResult, own: Sequence[AcceptedOrder]) -> PlanResult:
    """A sheet that bears an order's number must show what was really ordered."""
    recorded = by_product(own)

    def as_recorded(order: Order) -> Order:
        if not (lines := recorded.get(order.product)):
            return order
        units = sum(line.quantity for line in lines)
        return order.replace(
            quantity=units,
            spend=units * order.unit_cost,
            arrives_on=max(line.arrives for line in lines).date(),
            to=[Destination(site=e.to, quantity=e.quantity) for e in lines if e.to and e.quantity],
        )

    return plan.replace(orders=map(as_recorded, plan.orders))


def _advice_as_recorded(advice: AdviceResult, own: Sequence[AcceptedOrder]) -> AdviceResult:
    """The ledger has a product's purchases, and each run's or load's, in the shipments' order."""
    lines = defaultdict(list)
    for line in own:
        lines[line.product, bool(line.origin), line.run or ""].append(line)
    shipments = []
    for each in advice.shipments:
        if each.quantity and (left := lines[each.product, bool(each.origin), str(each.run or "")]):
            line = left.pop(0)
            share = line.quantity / each.quantity
            sizes = {"cost": each.cost * share, "space": each.space * share}
            each = each.replace(quantity=line.quantity, arrives=line.arrives, **sizes)
            each = each.replace(leaves=line.placed) if each.run else each
        shipments += [each] if each.quantity else []
    if not advice.shipments:  # The first release's advice has none.
        return advice
    bought = {each.product for each in shipments if not each.origin}
    return advice.replace(
        shipments=shipments,
        runs=[
            _run_as_recorded(run, load)
            for run in advice.runs
            if (load := [each for each in shipments if each.run == run.run])
        ],
        spend=sum(each.cost for each in shipments if not each.origin),
        advice=[e if e.product in bought else e.replace(quantity=0) for e in advice.advice],
    )


def _run_as_recorded(run: TruckRun, load: Sequence[ShipmentRow]) -> TruckRun:
    """A late start delays the whole trip, but the storm keeps its times for turning back."""
    delay, arrivals = max(e.leaves for e in load) - run.leaves, {e.to: e.arrives for e in load}
    return run.replace(
        leaves=run.leaves + delay,
        returns=run.returns + delay,
        space=sum(each.space for each in load),
        stops=[e.replace(arrives=arrivals[e.site]) for e in run.stops if e.site in arrivals],
    )
