"""A storm's orders as a workbook and as a CSV file."""

from collections import defaultdict

from stormstock.reports.orders.csv_file import OrderRow, csv_file, in_supplier_order
from stormstock.reports.orders.storm_lines import OrderLine, order_lines
from stormstock.reports.orders.workbook import Column, workbook
from stormstock.reports.storm.advice_words import (
    alerts_in_order,
    headline,
    may_run_out,
    on_arrival,
    top_up,
)
from stormstock.reports.storm.dispatch_files import dispatch_sheets
from stormstock.reports.storm.winds_words import day_and_hour, heading, with_offset
from stormstock.reports.tables import Cell
from stormstock.results.storm import AdviceResult, ProductAdvice

COLUMNS = (
    "supplier",
    "product",
    "description",
    "storm",
    "advisory",
    "action",
    "quantity",
    "packs",
    "delivery",
    "arrives",
    "unit_cost",
    "spend",
    "sentence",
    "arrives_while_closed",
    "top_up_quantity",
    "top_up_chance",
    "to",
)


def orders_csv(result: AdviceResult) -> bytes:
    """A row for every product, or for each of its purchases, grouped by supplier."""
    purchases = defaultdict(list)
    for line in order_lines(result):
        purchases[line.product].append(_row(line, line.to, result))
    rows = (
        row
        for each in result.advice
        for row in purchases[each.product] or [_row(each, None, result)]
    )
    return csv_file(COLUMNS, in_supplier_order(rows))


def orders_xlsx(result: AdviceResult) -> bytes:
    lines = order_lines(result)
    destination = [Column("Deliver to", 24)] if any(line.to for line in lines) else []

    def delivery(line: OrderLine) -> list[str]:
        to = [result.site_label(line.to) if line.to else ""] if destination else []
        return [*to, line.delivery or "", _arrival(line, result.timezone)]

    return workbook(
        lines,
        title=f"Orders for {result.name}, advisory {result.advisory}",
        warnings=[alert.message for alert in alerts_in_order(result)],
        notes=[heading(result), *headline(result), *_to_watch(result)],
        reference=f"Order for {heading(result)}",
        delivery_columns=[*destination, Column("Freight", 16), Column("Arrives", 23)],
        delivery=delivery,
        listings=dispatch_sheets(result),
    )


def _arrival(order: OrderLine, timezone: str) -> str:
    return str(Cell(day_and_hour(order.arrives, timezone), on_arrival(order)))


def _to_watch(result: AdviceResult) -> list[str]:
    """The advice on each product that waits, may run out or may need a further order."""
    return [
        each.sentence
        for each in result.advice
        if each.action in ("wait", "not_assessed") or may_run_out(each) or top_up(each)
    ]


def _row(advice: ProductAdvice, to: str | None, result: AdviceResult) -> OrderRow:
    return {
        **advice.model_dump(include=set(COLUMNS)),
        "storm": result.storm,
        "advisory": result.advisory,
        "packs": advice.quantity // advice.pack_size,
        "arrives": with_offset(advice.arrives, result.timezone),
        "to": to,
    }
