"""A storm's orders as a workbook and as a CSV file."""

from zoneinfo import ZoneInfo

from stormstock.reports.orders.csv_file import OrderRow, csv_file, in_supplier_order
from stormstock.reports.orders.workbook import Column, workbook
from stormstock.reports.storm.advice_words import (
    alerts_in_order,
    headline,
    may_run_out,
    shut_on_arrival,
    top_up,
)
from stormstock.reports.storm.winds_words import day_and_hour, heading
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
)


def orders_csv(result: AdviceResult) -> bytes:
    """A row for every product, grouped by supplier."""
    return csv_file(COLUMNS, in_supplier_order(_row(each, result) for each in result.advice))


def orders_xlsx(result: AdviceResult) -> bytes:
    return workbook(
        result.to_order,
        title=f"Orders for {result.name}, advisory {result.advisory}",
        warnings=[alert.message for alert in alerts_in_order(result)],
        notes=[heading(result), *headline(result), *_to_watch(result)],
        reference=f"Order for {heading(result)}",
        delivery_columns=[Column("Freight", 16), Column("Arrives", 23)],
        delivery=lambda order: [order.delivery or "", _arrival(order, result.timezone)],
    )


def _arrival(order: ProductAdvice, timezone: str) -> str:
    return str(Cell(day_and_hour(order.arrives, timezone), shut_on_arrival(order)))


def _to_watch(result: AdviceResult) -> list[str]:
    """The advice on each product that waits, may run out or may need a further order."""
    return [
        each.sentence
        for each in result.advice
        if each.action in ("wait", "not_assessed") or may_run_out(each) or top_up(each)
    ]


def _row(advice: ProductAdvice, result: AdviceResult) -> OrderRow:
    # With its offset, a local time is as plain to a program as to a person.
    arrives = advice.arrives and advice.arrives.astimezone(ZoneInfo(result.timezone))
    return {
        **advice.model_dump(include=set(COLUMNS)),
        "storm": result.storm,
        "advisory": result.advisory,
        "packs": advice.quantity // advice.pack_size,
        "arrives": arrives.isoformat(" ", "minutes") if arrives else None,
    }
