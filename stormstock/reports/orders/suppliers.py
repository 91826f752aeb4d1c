"""Orders, gathered by supplier."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from stormstock.reports.orders.storm_lines import OrderLine
from stormstock.results.plan import Order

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
