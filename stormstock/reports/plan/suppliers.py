"""The month's orders, gathered by supplier."""

from collections import defaultdict
from dataclasses import dataclass

from stormstock.results.plan import Order, PlanResult

NO_SUPPLIER = "No supplier named"


@dataclass(frozen=True)
class SupplierOrder:
    """What to buy from one supplier: rows of a plan's `orders`, none of them zero."""

    supplier: str
    orders: list[Order]

    @property
    def spend(self) -> float:
        return round(sum(order.spend for order in self.orders), 2)


def by_supplier(plan: PlanResult) -> list[SupplierOrder]:
    """Suppliers with something to deliver. They and their orders come greatest spend first."""
    groups = defaultdict(list)
    for order in sorted(plan.to_order, key=lambda order: -order.spend):
        groups[order.supplier].append(order)
    suppliers = [SupplierOrder(name or NO_SUPPLIER, orders) for name, orders in groups.items()]
    return sorted(suppliers, key=lambda each: -each.spend)
