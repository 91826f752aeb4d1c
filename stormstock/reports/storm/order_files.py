"""A storm's orders as a workbook and as a CSV file."""

from zoneinfo import ZoneInfo

from stormstock.reports.orders.csv_file import OrderRow, csv_file, in_supplier_order
from stormstock.reports.orders.workbook import Column, workbook
from stormstock.reports.storm.advice_words import alerts_in_order, headline
from stormstock.reports.storm.winds_words import day_and_hour, heading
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
)


def orders_csv(result: AdviceResult) -> bytes:
    """A row for every product, grouped by supplier."""
    return csv_file(COLUMNS, in_supplier_order(_row(each, result) for each in result.advice))


def orders_xlsx(result: AdviceResult) -> bytes:
    return workbook(
        result.to_order,
        title=f"Orders for {result.name}, advisory {result.advisory}",
        warnings=[alert.message for alert in alerts_in_order(result)],
        notes=[heading(result), *headline(result)],
        reference=f"Order for {heading(result)}",
        delivery_columns=[Column("Freight", 16), Column("Arrives", 23)],
        delivery=lambda order: [order.delivery or "", day_and_hour(order.arrives, result.timezone)],
    )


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
