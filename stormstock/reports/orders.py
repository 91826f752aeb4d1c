"""Orders as suppliers get them: gathered by supplier, with a line for each destination."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from stormstock.results.plan import Order
from stormstock.results.storm import AdviceResult, ProductAdvice, ShipmentRow

# -------------------------------------------------------------------------------------------------
# A storm's orders as a supplier gets them: a line for each product, destination and freight.


class OrderLine(ProductAdvice):
    """The advice on a product, with the units, freight and price of one of its purchases."""

    to: str | None = None
    # Freight to a store may be timed for after the winds, and must then not come early.
    timed: bool = False


def order_lines(result: AdviceResult) -> list[OrderLine]:
    """With pooled stock, a line has no destination."""
    lines = []
    for order in result.to_order:
        whole = OrderLine(**dict(order))
        parts = [_part(whole, each, result) for each in result.purchases.get(order.product, ())]
        # A top-up is of the whole order, and would seem larger if each line told of it.
        others = [each.replace(top_up_chance=None, top_up_quantity=None) for each in parts[1:]]
        lines += [*(parts[:1] or [whole]), *others]
    return lines


def _part(order: OrderLine, purchase: ShipmentRow, result: AdviceResult) -> OrderLine:
    return order.replace(
        **purchase.model_dump(include={"to", "quantity", "delivery", "arrives"}),
        timed=purchase.leaves > result.issued,
        spend=purchase.cost,
        unit_cost=purchase.cost / purchase.quantity,
    )


# -------------------------------------------------------------------------------------------------
# Orders, gathered by supplier.

NO_SUPPLIER = "No supplier named"
Purchase = TypeVar("Purchase", Order, OrderLine)


@dataclass(frozen=True)
class SupplierOrder(Generic[Purchase]):
    """What to buy from one supplier."""

    supplier: str
    orders: list[Purchase]

    @property
    def spend(self) -> float:
        return round(sum(order.spend for order in self.orders), 2)


def by_supplier(orders: Iterable[Purchase]) -> list[SupplierOrder[Purchase]]:
    """The suppliers and their orders, greatest spend first."""
    groups = defaultdict(list)
    for order in sorted(orders, key=lambda order: -order.spend):
        groups[order.supplier].append(order)
    suppliers = [SupplierOrder(name or NO_SUPPLIER, each) for name, each in groups.items()]
    return sorted(suppliers, key=lambda each: -each.spend)
