"""A storm's orders, loads and shortages as a workbook and as CSV files."""

from collections import defaultdict
from collections.abc import Sequence

from stormstock.reports.orders import OrderLine, order_lines, recorded_so_far
from stormstock.reports.storm.advice_words import (
    alerts_in_order,
    headline,
    may_run_out,
    on_arrival,
    top_up,
)
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.tables import (
    SHORTAGE_HEADINGS,
    SHORTAGE_NOTE,
    load_caution,
    load_terms,
    load_title,
    shortages_by_site,
)
from stormstock.reports.storm.winds_words import day_and_hour, heading, with_offset
from stormstock.reports.tables import Cell
from stormstock.reports.workbook import (
    COUNT,
    DECIMAL,
    Block,
    Listing,
    OrderRow,
    SheetColumn,
    csv_file,
    in_supplier_order,
    workbook,
)
from stormstock.results.stock import AcceptedOrder
from stormstock.results.storm import AdviceResult, ProductAdvice, ShipmentRow

_SHIPMENT_COLUMNS = (
    *("storm", "advisory", "load", "product", "description", "from", "to", "quantity", "packs"),
    *("space", "delivery", "leaves", "arrives", "cost", "saving", "caution"),
)
_LOAD_COLUMNS = (
    SheetColumn("Loaded", 8),
    SheetColumn("Product", 24),
    SheetColumn("Description", 40),
    SheetColumn("Packs", 10, COUNT),
    SheetColumn("Pack size", 10, COUNT),
    SheetColumn("Units", 12, COUNT),
    SheetColumn("Space", 12, DECIMAL),
)
_SHORTAGE_COLUMNS = (
    SheetColumn("Site", 28),
    SheetColumn("Product", 28),
    *(SheetColumn(name, 20, COUNT) for name in SHORTAGE_HEADINGS),
)

_ORDER_COLUMNS = (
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
    return csv_file(_ORDER_COLUMNS, in_supplier_order(rows))


def _row(advice: ProductAdvice, to: str | None, result: AdviceResult) -> OrderRow:
    return {
        **advice.model_dump(include=set(_ORDER_COLUMNS)),
        "storm": result.storm,
        "advisory": result.advisory,
        "packs": advice.quantity // advice.pack_size,
        "arrives": with_offset(advice.arrives, result.timezone),
        "to": to,
    }


def orders_xlsx(result: AdviceResult, own: Sequence[AcceptedOrder] = ()) -> bytes:
    """The advice's workbook. `own` are the orders that have been recorded from this advice."""
    lines = order_lines(result)
    destination = [SheetColumn("Deliver to", 24)] if any(line.to for line in lines) else []

    def delivery(line: OrderLine) -> list[str]:
        to = [result.site_label(line.to) if line.to else ""] if destination else []
        return [*to, line.delivery or "", _arrival(line, result.timezone)]

    return workbook(
        lines,
        title=f"Orders for {result.name}, advisory {result.advisory}",
        warnings=[alert.message for alert in alerts_in_order(result)],
        notes=[heading(result), *headline(result), *_to_watch(result)],
        reference=f"Order for {heading(result)}",
        delivery_columns=[*destination, SheetColumn("Freight", 16), SheetColumn("Arrives", 23)],
        delivery=delivery,
        listings=_dispatch_sheets(result),
        recorded=recorded_so_far(result, own),
        own=own,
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


def _dispatch_sheets(result: AdviceResult) -> list[Listing]:
    """The sheets that have something to list."""
    sheets = (
        Listing("Loads", _LOAD_COLUMNS, _load_blocks(result)),
        Listing("Shortages", _SHORTAGE_COLUMNS, _shortage_blocks(result)),
    )
    return [sheet for sheet in sheets if sheet.blocks]


def _load_blocks(result: AdviceResult) -> list[Block]:
    products = {advice.product: advice for advice in result.advice}

    def cells(shipment: ShipmentRow) -> list[str | float]:
        product = products[shipment.product]
        return [
            "\N{BALLOT BOX}",
            product.product,
            product.description or "",
            shipment.quantity // product.pack_size,
            product.pack_size,
            shipment.quantity,
            shipment.space,
        ]

    return [
        Block(
            load_title(load, result),
            [heading(result), load_terms(load, result)],
            [cells(each) for each in load.shipments],
            load.space,
        )
        for load in loads(result)
    ]


def _shortage_blocks(result: AdviceResult) -> list[Block]:
    rows: list[list[str | float]] = [
        [result.site_label(each.site), each.product, each.before, each.after, each.at_last]
        for site in shortages_by_site(result)
        for each in site
    ]
    return [Block("Shortages by site", [heading(result), SHORTAGE_NOTE], rows)] if rows else []


def shipments_csv(result: AdviceResult) -> bytes:
    """The transfers load by load, and then the purchases."""
    products = {advice.product: advice for advice in result.advice}

    def row(shipment: ShipmentRow, load: int | None, caution: str | None) -> OrderRow:
        product = products[shipment.product]
        return shipment.to_json() | {
            "storm": result.storm,
            "advisory": result.advisory,
            "load": load,
            "caution": caution,
            "description": product.description,
            "packs": shipment.quantity // product.pack_size,
            "leaves": with_offset(shipment.leaves, result.timezone),
            "arrives": with_offset(shipment.arrives, result.timezone),
        }

    transfers = [
        row(each, load.number, load_caution(load, result))
        for load in loads(result)
        for each in load.shipments
    ]
    cautions = {
        name: "The site may be shut on arrival."
        for name, each in products.items()
        if each.arrives_while_closed
    }
    purchases = [
        row(each, None, cautions.get(each.product)) for each in result.shipments if not each.origin
    ]
    return csv_file(_SHIPMENT_COLUMNS, transfers + purchases)
