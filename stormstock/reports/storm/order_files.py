"""A storm's orders, runs, loads and shortages as a workbook and as CSV files."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from stormstock.inputs.project import Project
from stormstock.reports.orders import OrderLine, order_lines, recorded_so_far
from stormstock.reports.purchase_orders import PurchaseLine, purchase_orders, ship_to
from stormstock.reports.storm import need_met
from stormstock.reports.storm.advice_words import (
    alerts_in_order,
    headline,
    may_run_out,
    on_arrival,
    top_up,
)
from stormstock.reports.storm.load_lists import load_addresses, load_caution, load_terms, load_title
from stormstock.reports.storm.loads import Load, Stop, loads, shut_on_arrival
from stormstock.reports.storm.official import lead_lines
from stormstock.reports.storm.run_sheets import LOADING, SAFETY, run_sheets
from stormstock.reports.storm.tables import (
    LATER_NOTE,
    LATER_TITLE,
    SHORTAGE_HEADINGS,
    SHORTAGE_NOTE,
    shortages_by_site,
    source,
)
from stormstock.reports.storm.times import decision_time
from stormstock.reports.storm.winds_words import (
    day_and_hour,
    day_and_minute,
    heading,
    issue_time,
    with_offset,
)
from stormstock.reports.tables import Cell
from stormstock.reports.workbook import (
    COUNT,
    DECIMAL,
    PERCENT,
    Block,
    Listing,
    OrderRow,
    SheetColumn,
    SupplierSheet,
    csv_file,
    in_supplier_order,
    workbook,
)
from stormstock.results.stock import AcceptedOrder
from stormstock.results.storm import AdviceResult, ProductAdvice, ShipmentRow, SiteShortage

_SHIPMENT_COLUMNS = (
    *("storm", "advisory", "load", "product", "description", "from", "to", "quantity", "packs"),
    *("space", "delivery", "leaves", "arrives", "cost", "saving", "caution"),
    *("run", "stop", "turn_back", "returns"),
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
_RUN_COLUMNS = (SheetColumn("Unloaded", 10), *_LOAD_COLUMNS[1:])
_BOX = "\N{BALLOT BOX}"
_LATER_COLUMNS = (
    *(SheetColumn(name, 26) for name in ("Load or order", "From", "To", "Product")),
    SheetColumn("Units", 12, COUNT),
)
_MOST_PRODUCTS_MET = 50
_NEED_COLUMNS = (SheetColumn("Need", 12, COUNT), SheetColumn("Share met", 12, PERCENT))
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


def orders_xlsx(result: AdviceResult, project: Project, own: Sequence[AcceptedOrder] = ()) -> bytes:
    """The advice's workbook. `own` are the orders that have been recorded from this advice."""
    occasion = f"advisory {result.advisory}"
    if result.in_recovery:
        occasion = f"recovery, {day_and_minute(result.time, result.timezone)}"
    return workbook(
        supplier_sheets(result, project, own),
        title=f"Orders for {result.name}, {occasion}",
        warnings=[*lead_lines(result), *(each.message for each in alerts_in_order(result))],
        notes=[heading(result), *headline(result), *_to_watch(result)],
        listings=_dispatch_sheets(result, project),
        recorded=recorded_so_far(result, own),
    )


def supplier_sheets(
    result: AdviceResult, project: Project, own: Sequence[AcceptedOrder]
) -> list[SupplierSheet]:
    orders = order_lines(result)
    destination = [SheetColumn("Deliver to", 32)] if any(each.to for each in orders) else []
    lines = [
        PurchaseLine(
            each.supplier,
            each.product,
            each.description,
            [
                *([ship_to(each.to, project)] if destination else []),
                each.delivery or "",
                _arrival(each, result.timezone),
            ],
            each.pack_size,
            each.quantity,
            each.unit_cost or 0,
            each.spend,
        )
        for each in orders
    ]
    return purchase_orders(
        lines,
        [*destination, SheetColumn("Freight", 16), SheetColumn("Arrives", 23)],
        project,
        dated=issue_time(decision_time(result), result.timezone),
        reference=f"Order for {heading(result)}",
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


def _dispatch_sheets(result: AdviceResult, project: Project) -> list[Listing]:
    """The sheets that have something to list."""
    sheets = (
        Listing("Runs", _RUN_COLUMNS, _run_blocks(result, project)),
        Listing("Loads", _LOAD_COLUMNS, _load_blocks(result, project)),
        Listing("To follow", _LATER_COLUMNS, _later_blocks(result)),
        _need_met(result),
        _shortages(result),
    )
    return [sheet for sheet in sheets if sheet.blocks]


def _to_tick(product: ProductAdvice, shipment: ShipmentRow) -> list[str | float]:
    return [
        _BOX,
        product.product,
        product.description or "",
        shipment.quantity // product.pack_size,
        product.pack_size,
        shipment.quantity,
        shipment.space,
    ]


def _run_blocks(result: AdviceResult, project: Project) -> list[Block]:
    part, blocks = partial(Block, continues=True), []
    for sheet in run_sheets(result, project):
        blocks += [
            Block(sheet.title, [*sheet.official, sheet.heading, *sheet.start, SAFETY], []),
            part(LOADING, [f"{_BOX} {line}" for line in sheet.loading], []),
            *(
                part(
                    stop.title,
                    [line for line in (stop.address, stop.turn_back) if line],
                    [_to_tick(*each) for each in stop.goods],
                )
                for stop in sheet.stops
            ),
            part(sheet.end, [sheet.record], []),
        ]
    return blocks


def _load_blocks(result: AdviceResult, project: Project) -> list[Block]:
    addresses = project.site_addresses
    products = {advice.product: advice for advice in result.advice}
    return [
        Block(
            load_title(load, result),
            [
                *lead_lines(result),
                heading(result),
                load_terms(load, result),
                *load_addresses(load, result, addresses),
            ],
            [_to_tick(products[each.product], each) for each in load.shipments],
            load.space,
        )
        for load in loads(result)
        if not load.is_run
    ]


def _later_blocks(result: AdviceResult) -> list[Block]:
    products, names = {advice.product: advice for advice in result.advice}, result.product_names
    rows: list[list[str | float]] = [
        [
            day_and_minute(each.leaves, result.timezone),
            source(each, products[each.product], result),
            result.site_label(each.to) if each.to else "",
            names[each.product],
            each.quantity,
        ]
        for each in sorted(result.later_shipments, key=lambda each: each.leaves)
    ]
    return [Block(LATER_TITLE, [heading(result), LATER_NOTE], rows)] if rows else []


def _need_met(result: AdviceResult) -> Listing:
    grid = need_met.need_grid(result, _MOST_PRODUCTS_MET)
    columns = [SheetColumn(name, min(max(len(name) + 2, 9), 30), PERCENT) for name in grid.products]
    rows: list[list[str | float]] = [[site, *shares] for site, shares in grid.rows]
    blocks = [Block(need_met.TITLE, [heading(result), *grid.notes], rows)] if rows else []
    return Listing("Need met", [SheetColumn("Site", 28), *columns], blocks)


def _shortages(result: AdviceResult) -> Listing:
    """The advice of earlier releases has no need."""
    has_need = any(each.need is not None for each in result.shortages)
    names = result.product_names

    def row(each: SiteShortage) -> list[str | float]:
        need = [each.need, each.share_met] if has_need else []
        figures = (each.before, each.after, each.at_last, *need)
        return [
            result.site_label(each.site),
            names.get(each.product, each.product),
            *("" if n is None else n for n in figures),
        ]

    rows = [row(each) for site in shortages_by_site(result) for each in site]
    blocks = [Block("Shortages by site", [heading(result), SHORTAGE_NOTE], rows)] if rows else []
    return Listing("Shortages", [*_SHORTAGE_COLUMNS, *(_NEED_COLUMNS if has_need else ())], blocks)


def shipments_csv(result: AdviceResult) -> bytes:
    """The transfers by run or load, and then the purchases."""
    products = {advice.product: advice for advice in result.advice}

    def row(shipment: ShipmentRow, caution: str | None) -> OrderRow:
        product = products[shipment.product]
        return (
            dict.fromkeys(_SHIPMENT_COLUMNS)
            | shipment.to_json()
            | {
                "storm": result.storm,
                "advisory": result.advisory,
                "caution": caution,
                "description": product.description,
                "packs": shipment.quantity // product.pack_size,
                "leaves": with_offset(shipment.leaves, result.timezone),
                "arrives": with_offset(shipment.arrives, result.timezone),
            }
        )

    def place(load: Load, number: int, stop: Stop) -> OrderRow:
        if not load.is_run:
            return {"load": load.number}
        return {
            "stop": number,
            "turn_back": with_offset(stop.turn_back, result.timezone),
            "returns": with_offset(load.returns, result.timezone),
        }

    transfers = [
        row(each, load_caution(load, result)) | place(load, number, stop)
        for load in loads(result)
        for number, stop in enumerate(load.stops, start=1)
        for each in stop.shipments
    ]
    shut = "The site may be shut on arrival."
    purchases = [
        row(each, shut if shut_on_arrival(each, products[each.product], result) else None)
        for each in result.shipments
        if not each.origin
    ]
    return csv_file(_SHIPMENT_COLUMNS, transfers + purchases)
