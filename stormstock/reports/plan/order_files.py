"""The month's plan as a workbook, and its orders and storm reserve as CSV files."""

from collections.abc import Sequence

from stormstock.inputs.project import Project
from stormstock.reports.orders import recorded_so_far
from stormstock.reports.plan.season_tables import Amounts, season_tables
from stormstock.reports.plan.tables import (
    PLACEMENT_NOTE,
    PLACEMENT_TITLE,
    PROSPECTS_HEADER,
    PROSPECTS_NOTE,
    PROSPECTS_TITLE,
    prospects,
)
from stormstock.reports.purchase_orders import PurchaseLine, purchase_orders, ship_to
from stormstock.reports.workbook import (
    COUNT,
    Block,
    Listing,
    OrderRow,
    SheetColumn,
    SupplierSheet,
    csv_file,
    in_supplier_order,
    workbook,
)
from stormstock.results.plan import MinimumStock, Order, PlanResult
from stormstock.results.stock import AcceptedOrder

COLUMNS = (
    "supplier",
    "product",
    "month",
    "quantity",
    "packs",
    "arrives",
    "unit_cost",
    "spend",
    "reason",
    "description",
    "arrives_on",
    "expected_short",
    "expected_spoiled",
    "relief",
    "for_trade",
    "for_storms",
)
_RESERVE_NOTE = (
    "Add these to the minimums that ordinary trade needs in your own system, from the day given. "
    "Each month's list replaces the last. The same rows are in the reserve's CSV file."
)


def order_rows(plan: PlanResult) -> list[OrderRow]:
    """A row for every product, grouped by supplier."""
    outcomes = {each.product: each.model_dump(mode="json") for each in plan.products}
    rows = (outcomes[order.product] | order.model_dump(mode="json") for order in plan.orders)
    return in_supplier_order({column: row[column] for column in COLUMNS} for row in rows)


def orders_csv(plan: PlanResult) -> bytes:
    return csv_file(COLUMNS, order_rows(plan))


def reserve_csv(plan: PlanResult) -> bytes:
    """The storm reserve, to load into a stock system as minimum stock."""
    return csv_file(tuple(MinimumStock.model_fields), (row.to_json() for row in plan.reserve))


def orders_xlsx(plan: PlanResult, project: Project, own: Sequence[AcceptedOrder] = ()) -> bytes:
    """The plan's workbook. `own` are the orders that have been recorded from this plan."""
    return workbook(
        supplier_sheets(plan, project, own),
        title=f"Orders for {plan.month}, as of {plan.as_of}",
        warnings=plan.warnings,
        notes=[plan.summary, *(limit.sentence for limit in plan.limits)],
        listings=[
            *([_placement(plan)] if plan.placement else []),
            *_stock(plan),
            *_prospects(plan),
            *map(_charted, season_tables(plan).values()),
            *_reserve(plan),
        ],
        recorded=recorded_so_far(plan, own),
    )


def supplier_sheets(
    plan: PlanResult, project: Project, own: Sequence[AcceptedOrder]
) -> list[SupplierSheet]:
    by_site = any(order.to for order in plan.orders)
    lines = [
        PurchaseLine(
            order.supplier,
            order.product,
            order.description,
            [order.due, *([ship_to(site, project)] if by_site else [])],
            order.pack_size,
            units,
            order.unit_cost,
            order.spend * units / order.quantity,
        )
        for order in plan.to_order
        for site, units in _parts(order)
    ]
    columns = [SheetColumn("Arrives", 12), *([SheetColumn("Deliver", 36)] if by_site else [])]
    return purchase_orders(
        lines, columns, project, dated=str(plan.as_of), reference=f"Order for {plan.month}", own=own
    )


def _parts(order: Order) -> Sequence[tuple[str | None, int]]:
    """The units for each destination. With pooled stock there is one, with no name."""
    if not order.to:
        return [(None, order.quantity)]
    return [(part.site, part.quantity) for part in order.to]


def _stock(plan: PlanResult) -> list[Listing]:
    """The estimate by site, for the planner to check against the shelves."""
    rows = [(plan.site_label(e.site), e.product, e.on_hand, e.coming) for e in plan.stock if e.site]
    amounts = [SheetColumn(name, 14, COUNT) for name in ("In stock", "On its way")]
    columns = [SheetColumn("Site", 32), SheetColumn("Product", 40), *amounts]
    block = Block(f"Estimated stock as {plan.as_of} begins", [], sorted(rows))
    return [Listing("Stock", columns, [block])] if rows else []


def _prospects(plan: PlanResult) -> list[Listing]:
    looks = ((40, None), (14, COUNT), (14, COUNT), (52, None))
    columns = [SheetColumn(name, *look) for name, look in zip(PROSPECTS_HEADER, looks, strict=True)]
    rows = prospects(plan)
    block = Block(PROSPECTS_TITLE, [PROSPECTS_NOTE], rows)
    return [Listing("Shortages", columns, [block])] if rows else []


def _charted(table: Amounts) -> Listing:
    name, *others = table.header
    columns = [SheetColumn(name, 38), *(SheetColumn(e, max(len(e) + 4, 14), COUNT) for e in others)]
    block = Block(table.title, [table.finding, table.note], table.rows, charted=table.charted)
    return Listing(table.name, columns, [block])


def _reserve(plan: PlanResult) -> list[Listing]:
    rows = [
        (
            e.product,
            plan.site_label(e.site) if e.site else "All",
            str(e.valid_from),
            e.minimum_stock,
        )
        for e in plan.reserve
    ]
    names = [SheetColumn("Product", 40), SheetColumn("Site", 32), SheetColumn("From", 12)]
    block = Block("The storm reserve as minimum stock", [_RESERVE_NOTE], rows)
    columns = [*names, SheetColumn("Units", 12, COUNT)]
    return [Listing("Minimum stock", columns, [block])] if rows else []


def _placement(plan: PlanResult) -> Listing:
    rows = sorted(
        (plan.site_label(row.site), row.product, row.target_stock) for row in plan.placement
    )
    columns = [SheetColumn("Site", 32), SheetColumn("Product", 40), SheetColumn("Units", 12, COUNT)]
    return Listing("Storm stock", columns, [Block(PLACEMENT_TITLE, [PLACEMENT_NOTE], rows)])
