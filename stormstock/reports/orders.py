"""Orders as suppliers get them: by supplier, with a line for each destination, and as recorded."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

from stormstock.reports.storm.loads import shut_on_arrival
from stormstock.reports.storm.times import decision_time
from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.reports.tables import Cell, Table
from stormstock.results.base import NamesSites
from stormstock.results.plan import PlanResult
from stormstock.results.stock import AcceptedOrder
from stormstock.results.storm import AdviceResult, ProductAdvice, ShipmentRow
from stormstock.text import listed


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
        timed=purchase.leaves > decision_time(result),
        arrives_while_closed=shut_on_arrival(purchase, order, result),
        spend=purchase.cost,
        unit_cost=purchase.cost / purchase.quantity,
    )


NO_SUPPLIER = "No supplier named"


class _Bought(Protocol):
    @property
    def supplier(self) -> str | None: ...

    @property
    def spend(self) -> float: ...


Purchase = TypeVar("Purchase", bound=_Bought)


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


def recorded_so_far(result: PlanResult | AdviceResult, own: Sequence[AcceptedOrder] = ()) -> Table:
    """All that is recorded for a result's month or storm, led by what is of its `own` orders."""
    advised, runs = {order.product for order in result.to_order}, []
    if isinstance(result, AdviceResult):
        title, timezone = "Recorded for this storm", result.timezone
        advised |= {each.product for each in result.shipments if each.run is None}
        sent = {order.run for order in own}
        runs = [str(each.run) for each in result.runs if str(each.run) not in sent]
    else:
        title, timezone = "Recorded for this month", "UTC"
    done, mine = {order.product for order in own if not order.run}, set(own)
    if not own:
        note = (
            "These were recorded from other results, or without one. None is part of this result."
        )
    elif (left := sorted(advised - done)) or runs:
        names = result.product_names
        parts = [listed([names.get(each, each) for each in left])] if left else []
        parts += [f"run{'s' * (len(runs) > 1)} {listed(runs, 12)}"] if runs else []
        note = f"From this result, still to be recorded: {'; '.join(parts)}."
    else:
        note = "All of this result's orders have been recorded. Do not place them again."
    own = sorted(own, key=lambda order: order.quantity == order.advised)  # Changes come first.
    orders = [*own, *(each for each in result.recorded[::-1] if each.quantity and each not in mine)]
    return replace(recorded_table(title, orders, result, timezone), notes=[note])


def recorded_table(
    title: str, orders: Sequence[AcceptedOrder], sites: NamesSites, timezone: str
) -> Table:
    def row(order: AcceptedOrder) -> tuple[str | Cell, ...]:
        origin = sites.site_label(order.origin) if order.origin else order.supplier
        way = " to ".join(filter(None, [origin, order.to and sites.site_label(order.to)]))
        number = " / ".join(filter(None, [order.order_id, order.exported_as]))
        differs = order.advised not in (0, order.quantity)
        # A monthly order has only a date, which a local time would turn into the day before.
        timed = order.storm or order.origin
        arrives = (
            day_and_minute(order.arrives, timezone) if timed else f"{order.arrives:%a %d %b %Y}"
        )
        leaves = f"loading from {day_and_minute(order.placed, timezone)}" if order.origin else None
        trip = f"Run {order.run}" if order.run else "Load"
        return (
            Cell(order.product, order.description),
            Cell(number or (trip if order.origin else "Order"), way or None),
            Cell(f"{order.quantity:,}", f"{order.advised:,} advised" if differs else None),
            Cell(arrives, leaves) if order.quantity else "",
        )

    header = ("Product", "Order", "Units", "Arrives")
    return Table("recorded", title, header, [row(order) for order in orders])
