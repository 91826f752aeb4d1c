"""Purchase orders for what was recorded with `accept --add`, which no result's workbook has."""

import re
from collections import defaultdict
from collections.abc import Sequence

from stormstock.inputs.project import Project, project_timezone
from stormstock.reports.purchase_orders import PurchaseLine, purchase_orders, ship_to
from stormstock.reports.storm.winds_words import issue_time
from stormstock.reports.workbook import SheetColumn, SupplierSheet, workbook
from stormstock.results.stock import AcceptedOrder


def added_orders(
    project: Project, subject: str, recorded: Sequence[AcceptedOrder]
) -> dict[str, bytes]:
    """A month's or a storm's workbook of them, by its name, if any was ever added."""
    products = {product.name for product in project.products}
    added = [e for e in recorded if not (e.result or e.origin) and e.product in products]
    if not added:
        return {}
    numbered = defaultdict(list)
    for order in added:
        if order.quantity:
            numbered[order.order_id].append(order)
    content = workbook(
        [sheet for own in numbered.values() for sheet in _sheets(project, subject, own)],
        title=f"Orders added for {subject}",
        notes=["The prices are those of products.csv, with no premium for freight."],
    )
    return {added_orders_name(subject): content}


def added_orders_name(subject: str) -> str:
    return f"added-orders-{re.sub(r'[^a-z0-9-]', '', subject)}.xlsx"


def _sheets(project: Project, subject: str, own: Sequence[AcceptedOrder]) -> list[SupplierSheet]:
    products, timezone = {each.name: each for each in project.products}, project_timezone(project)

    def line(order: AcceptedOrder) -> PurchaseLine:
        product = products[order.product]
        due = issue_time(order.arrives, timezone) if order.storm else str(order.arrives.date())
        return PurchaseLine(
            product.supplier,
            product.name,
            product.description,
            [*([ship_to(order.to, project)] if project.by_site else []), due],
            product.pack_size,
            order.quantity,
            product.unit_cost,
            order.quantity * product.unit_cost,
        )

    first = min(order.placed for order in own)
    return purchase_orders(
        [line(order) for order in own],
        [*([SheetColumn("Deliver to", 32)] if project.by_site else []), SheetColumn("Arrives", 26)],
        project,
        dated=issue_time(first, timezone) if own[0].storm else str(first.date()),
        reference=f"Order for {subject}",
        own=own,
    )
