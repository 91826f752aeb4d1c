"""A supplier's sheet as a purchase order, alike for a month, a storm and an order added by hand.

It holds nothing that the supplier should not see.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from stormstock.inputs.project import Project
from stormstock.reports.orders import SupplierOrder, by_supplier
from stormstock.reports.workbook import COUNT, DECIMAL, Block, SheetColumn, SupplierSheet
from stormstock.results.stock import AcceptedOrder

_PRODUCT = (SheetColumn("Product", 40),)
_DESCRIBED_PRODUCT = (SheetColumn("Product", 24), SheetColumn("Description", 40))
_AMOUNT_COLUMNS = (
    SheetColumn("Packs", 10, "General"),
    SheetColumn("Pack size", 10, COUNT),
    SheetColumn("Units", 12, COUNT),
    SheetColumn("Unit price", 12, "#,##0.00##"),
    SheetColumn("Total", 16, DECIMAL),
)
_NO_NUMBER = (
    "Order number: none yet. Record the order on its page, or run stormstock accept, to number "
    "this sheet before you send it."
)


class PurchaseLine(NamedTuple):
    """A product for one destination. `delivery` says where, how and when, in a cell each."""

    supplier: str | None
    product: str
    description: str | None
    delivery: Sequence[str]
    pack_size: int
    quantity: int
    unit_cost: float
    spend: float


def ship_to(site: str | None, project: Project) -> str:
    """A site with its address on a second line."""
    if site is None:
        return ""
    return "\n".join(filter(None, [project.site_label(site), project.site_addresses.get(site)]))


def purchase_orders(
    lines: Sequence[PurchaseLine],
    delivery_columns: Sequence[SheetColumn],
    project: Project,
    *,
    dated: str,
    reference: str,
    own: Sequence[AcceptedOrder],
) -> list[SupplierSheet]:
    """A sheet for each supplier. `own` are those of the lines that are recorded, with numbers."""
    numbers = {order.product: order.order_id for order in own if order.order_id}
    described = any(line.description for line in lines)
    columns = [
        *(_DESCRIBED_PRODUCT if described else _PRODUCT),
        *delivery_columns,
        *_AMOUNT_COLUMNS,
    ]

    def sheet(order: SupplierOrder[PurchaseLine]) -> SupplierSheet:
        products = list(dict.fromkeys(line.product for line in order.orders))
        numbered = list(_order_numbers(products, numbers))
        notes = [
            *(numbered or [_NO_NUMBER]),
            f"Purchase order from {project.name}, dated {dated}",
            *_particulars(order, project),
            reference,
        ]
        rows = [_cells(line, described) for line in order.orders]
        block = Block(order.supplier, notes, rows, order.spend)
        return SupplierSheet(columns, block, len(products), bool(numbered))

    return [sheet(order) for order in by_supplier(lines)]


def _order_numbers(products: Sequence[str], numbers: Mapping[str, str]) -> Iterator[str]:
    """A sheet's number, which names its products unless it is for all of them."""
    numbered: dict[str, list[str]] = {}
    for product in products:
        if product in numbers:
            numbered.setdefault(numbers[product], []).append(product)
    for number, own in numbered.items():
        yield f"Order number {number}" + f", for {', '.join(own)} only" * (len(own) < len(products))


def _particulars(order: SupplierOrder[PurchaseLine], project: Project) -> Iterator[str]:
    """What suppliers.csv and, with pooled stock, a lone site add to the sheet."""
    if supplier := project.supplier_named(order.supplier):
        if supplier.address:
            yield f"Supplier's address: {supplier.address}"
        if supplier.email:
            yield f"Supplier's e-mail: {supplier.email}"
        if least := supplier.min_order_value:
            meets = "Meets" if order.spend >= least else "Below"
            yield f"{meets} the minimum order of {least:,.2f}"
    if len(project.sites) == 1 and not project.by_site and (address := project.sites[0].address):
        yield f"Deliver to {address}"


def _cells(line: PurchaseLine, described: bool) -> list[str | float]:
    return [
        line.product,
        *([line.description or ""] if described else []),
        *line.delivery,
        round(line.quantity / line.pack_size, 2),
        line.pack_size,
        line.quantity,
        line.unit_cost,
        line.spend,
    ]
