"""The month's orders as a workbook and as a CSV file."""

from stormstock.reports.orders.csv_file import OrderRow, csv_file, in_supplier_order
from stormstock.reports.orders.workbook import COUNT, Block, Column, Listing, workbook
from stormstock.reports.plan.places import PLACEMENT_NOTE, PLACEMENT_TITLE, destinations
from stormstock.results.plan import PlanResult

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
)


def order_rows(plan: PlanResult) -> list[OrderRow]:
    """A row for every product, grouped by supplier."""
    return in_supplier_order(
        {column: getattr(order, column) for column in COLUMNS} for order in plan.orders
    )


def orders_csv(plan: PlanResult) -> bytes:
    return csv_file(COLUMNS, order_rows(plan))


def orders_xlsx(plan: PlanResult) -> bytes:
    by_site = any(order.to for order in plan.orders)
    return workbook(
        plan.to_order,
        title=f"Orders for {plan.month}, as of {plan.as_of}",
        warnings=plan.warnings,
        notes=[plan.summary, *(limit.sentence for limit in plan.limits)],
        reference=f"Order for {plan.month}, dated {plan.as_of}",
        delivery_columns=[Column("Arrives", 10), *([Column("Deliver", 36)] if by_site else [])],
        delivery=lambda order: [order.arrives, *([destinations(order)] if by_site else [])],
        listings=[_placement(plan)] if plan.placement else [],
    )


def _placement(plan: PlanResult) -> Listing:
    rows = sorted((row.site, row.product, row.target_stock) for row in plan.placement)
    columns = [Column("Site", 32), Column("Product", 40), Column("Units", 12, COUNT)]
    return Listing("Storm stock", columns, [Block(PLACEMENT_TITLE, [PLACEMENT_NOTE], rows)])
