"""Recorded orders: as a table, in the reports of the result that advised them, and on their own."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from stormstock.files import RECORDED_SHEETS, REPORTS, naming_the_file, save_all_reports
from stormstock.inputs.project import Project
from stormstock.inputs.records import by_product
from stormstock.reports.added_orders import added_orders
from stormstock.reports.markdown import answer_first, table
from stormstock.reports.orders import recorded_table
from stormstock.reports.pages import TEMPLATES
from stormstock.reports.plan import order_files as plan_files
from stormstock.reports.storm import order_files as storm_files
from stormstock.reports.storm.load_lists import load_title, too_late
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.page import sheets_to_hand_out
from stormstock.reports.storm.run_sheets import recorded_run_page
from stormstock.reports.storm.times import page_name
from stormstock.reports.tables import Table
from stormstock.reports.workbook import SupplierSheet, workbook
from stormstock.results.alerts import Alert
from stormstock.results.plan import Destination, Order, PlanResult
from stormstock.results.stock import AcceptedOrder, AcceptResult
from stormstock.results.storm import AdviceResult, ShipmentRow, TruckRun
from stormstock.stock.orders import OrderBook
from stormstock.storage import results
from stormstock.storage.ledger import Recorded, part_of
from stormstock.storage.public import with_later_warnings
from stormstock.storage.summaries import Summary
from stormstock.text import in_file_name

# Names are escaped in a page, so none can hold these marks.
_SECTION = re.compile(r"<!-- (recorded|official) -->.*<!-- /\1 -->", re.DOTALL)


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


def accepted_markdown(outcome: AcceptResult, page: str | None = None) -> str:
    """What was done, the warnings, and the rows."""
    rows = (table(each.header, each.plain_rows) for each in accepted_tables(outcome))
    return answer_first(outcome, "Accepted orders", outcome.messages, *rows, page=page)


def show_in_reports(
    book: OrderBook,
    summaries: Sequence[Summary],
    changed: Sequence[Recorded],
    subjects: Iterable[str] = (),
) -> list[Path]:
    """Bring the saved reports up to date with new or changed lines. Returns the files written.

    For their months and storms, and any other `subjects`, those are the reports of the latest
    result and of the one last recorded from, and the sheets of the lines' runs and purchase orders.
    """
    project, files = book.project, dict[str, bytes]()
    for subject in {*subjects, *(line.subject for line in changed)}:
        own = {each.id: each for each in summaries if each.subject == subject}
        last = [line.result for line in book.ledger if line.subject == subject][-1:]
        recorded = book.recorded(subject)
        read = cache(partial(_as_recorded, project, own, recorded))
        shown = [each for n, each in enumerate(own.values()) if not n or each.id in last]
        for time in set(map(occasion, shown)):
            alike = (each for each in own.values() if occasion(each) == time)
            files |= _reports(project, read(max(alike, key=lambda each: each.made_at).id))
        files |= added_orders(project, subject, recorded)
        names = {sheet_name(subject, book.described(e)) for e in changed if e.subject == subject}
        sheets = defaultdict(list)
        for order in recorded:
            if order.result in own and (name := sheet_name(subject, order)) and name in names:
                sheets[name].append(order)
        files |= {name: _own_sheet(project, orders, read) for name, orders in sheets.items()}
    return save_all_reports(project.folder, files)


def remove_renumbered(before: OrderBook, ledger: Sequence[Recorded]) -> None:
    """A purchase order must not stay on file under a number that it no longer has."""
    kept = {(line.subject, line.order.order_id) for line in ledger}
    for line in before.ledger:
        is_gone = line.order.order_id and (line.subject, line.order.order_id) not in kept
        if is_gone and (name := sheet_name(line.subject, before.described(line))):
            with naming_the_file():
                (before.project.folder / REPORTS / name).unlink(missing_ok=True)


def late_trips(
    book: OrderBook, summaries: Sequence[Summary], changed: Sequence[Recorded]
) -> Iterator[Alert]:
    """Warn of each run or load of these lines that is past the safe times of its advice."""
    by_id, trips = {each.id: each for each in summaries if each.storm}, defaultdict(set)
    for line in changed:
        if line.result in by_id and line.order.origin and line.order.quantity:
            trips[line.result].add((line.run, line.order.to, line.order.leaves))
    for result_id, own in trips.items():
        recorded = book.recorded(by_id[result_id].subject)
        advice = _as_recorded(book.project, by_id, recorded, result_id).amended
        assert isinstance(advice, AdviceResult)
        for load in loads(advice):
            is_changed = any((e.run, e.to, e.leaves) in own for e in load.shipments)
            if is_changed and (why := too_late(load, advice)):
                yield Alert(
                    "load_stopped",
                    f"DO NOT SEND {load_title(load, advice)}. {why} If it has left, call the "
                    "driver now. If not, withdraw it and ask for new advice.",
                )


def occasion(result: Summary) -> tuple[str | None, datetime] | None:
    """A later result on the same advisory and time, or of the same month, replaces the files."""
    return (result.advisory, result.time) if result.storm else None


class _AsRecorded(NamedTuple):
    """A stored result as it was `given`, and `amended` to the `own` orders recorded from it."""

    given: PlanResult | AdviceResult
    amended: PlanResult | AdviceResult
    own: list[AcceptedOrder]


def _as_recorded(
    project: Project,
    summaries: Mapping[str, Summary],
    recorded: Sequence[AcceptedOrder],
    result_id: str,
) -> _AsRecorded:
    own = [order for order in recorded if order.result == result_id]
    news = {"recorded": recorded, "site_names": project.site_names}
    if summaries[result_id].storm:
        advice = results.stored(project.folder, result_id, AdviceResult).replace(**news)
        advice = with_later_warnings(project.folder, advice, summaries[result_id].made_at)
        return _AsRecorded(advice, _advice_as_recorded(advice, own), own)
    plan = results.stored(project.folder, result_id, PlanResult).replace(**news)
    return _AsRecorded(plan, _plan_as_recorded(plan, own), own)


def _reports(project: Project, saved: _AsRecorded) -> dict[str, bytes]:
    """The page keeps its maps and its advice, but not what is recorded, or NHC's warnings."""
    given, result, own = saved
    if isinstance(result, AdviceResult):
        page, files = page_name(result), sheets_to_hand_out(project, result, own)
    else:
        page = f"plan-{result.as_of:%Y-%m}.html"
        files = {f"orders-{result.as_of:%Y-%m}.xlsx": plan_files.orders_xlsx(result, project, own)}
    if (path := project.folder / REPORTS / page).is_file():
        render = partial(_section, document=given, own=own)
        files[page] = _SECTION.sub(render, path.read_text("utf-8", "replace")).encode()
    return files


def _section(marked: re.Match[str], **context: object) -> str:
    return TEMPLATES.get_template(f"{marked[1]}.html").render(context).strip()


def sheet_name(subject: str, order: AcceptedOrder) -> str | None:
    """The file of a line's run or purchase order. A hired truck's load has neither."""
    if order.run:
        return f"{RECORDED_SHEETS}/{subject}-run-{order.run}.html"
    if order.origin or not order.order_id:
        return None
    return f"{RECORDED_SHEETS}/{subject}-order-{in_file_name(order.order_id)}.xlsx"


def _own_sheet(
    project: Project, orders: Sequence[AcceptedOrder], read: Callable[[str], _AsRecorded]
) -> bytes:
    """The file of one run or one purchase order, from all its lines."""
    ids = dict.fromkeys(order.result for order in orders if order.result)
    if run := orders[0].run:
        advice = [each for id_ in ids if isinstance(each := read(id_).amended, AdviceResult)]
        return recorded_run_page(int(run), advice, project).encode()
    sheets = [
        sheet
        for id_ in ids
        for sheet in _purchased(project, read(id_).amended, [e for e in orders if e.result == id_])
    ]
    notes = [] if sheets else ["This order was withdrawn."]
    return workbook(sheets, title=f"Order {orders[0].order_id}", notes=notes)


def _purchased(
    project: Project, result: PlanResult | AdviceResult, own: Sequence[AcceptedOrder]
) -> list[SupplierSheet]:
    """The suppliers' sheets with only these of a result's purchases."""
    products = {order.product for order in own}
    if isinstance(result, AdviceResult):
        advice = [each for each in result.advice if each.product in products]
        return storm_files.supplier_sheets(result.replace(advice=advice), project, own)
    orders = [each for each in result.orders if each.product in products]
    return plan_files.supplier_sheets(result.replace(orders=orders), project, own)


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
        lines[part_of(line.product, line.origin, line.to, line.run, line.advised_for)].append(line)
    shipments, last_trucks = [], {site.site: site.last_truck for site in advice.sites}
    for each in advice.shipments:
        way = each.product, each.origin, each.to, each.run
        left = lines[part_of(*way, each.leaves)] or lines[part_of(*way, None)]
        if each.quantity and left:
            line = left.pop(0)
            share = line.quantity / each.quantity
            sizes = {"cost": each.cost * share, "space": each.space * share}
            times = _transfer_times(each, line, last_trucks) if each.origin else {}
            each = each.replace(quantity=line.quantity, arrives=line.arrives, **sizes, **times)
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


def _transfer_times(
    advised: ShipmentRow, line: AcceptedOrder, last_trucks: Mapping[str, datetime | None]
) -> dict[str, datetime | None]:
    """When a recorded transfer leaves, and the last safe time for that."""
    last = advised.leaves_by
    if last:  # A trip that takes longer must start sooner.
        slower = (line.arrives - line.placed) - (advised.arrives - advised.leaves)
        last = min(last, last - slower)
    elif (cut_off := last_trucks.get(advised.to or "")) and advised.leaves <= cut_off < line.placed:
        last = cut_off
    return {"leaves": line.placed, "leaves_by": last}


def _run_as_recorded(run: TruckRun, load: Sequence[ShipmentRow]) -> TruckRun:
    """A late start delays the whole trip, but the storm keeps its times for turning back."""
    delay, arrivals = max(e.leaves for e in load) - run.leaves, {e.to: e.arrives for e in load}
    return run.replace(
        leaves=run.leaves + delay,
        returns=run.returns + delay,
        space=sum(each.space for each in load),
        stops=[e.replace(arrives=arrivals[e.site]) for e in run.stops if e.site in arrivals],
    )
