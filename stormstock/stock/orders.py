"""The orders that stand: those of open_orders.csv and those recorded here, each counted once.

`accept` adds a row to the file and a line to the ledger. An ERP's export may later replace that
row, repeat it or lack it, so each line is matched to the rows that stand for it.
"""

import hashlib
import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

from stormstock.clock import HOUR, in_hours, midnight
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, OpenOrder, Product, by_product
from stormstock.inputs.schemas import OPEN_ORDERS
from stormstock.inventory.costs import purchase_price
from stormstock.inventory.policy import Shipment
from stormstock.periods import season_of
from stormstock.results.stock import AcceptedOrder, OrderExport
from stormstock.storage.ledger import Recorded
from stormstock.storage.sent import Sent
from stormstock.storage.summaries import Summary

OUR_NUMBER = re.compile(r"SS-(\d{1,9})")
# How far an export's row may be from a recorded order, under another number, and still be it.
_QUANTITY_SLACK, _ARRIVAL_SLACK, _PLACED_SLACK = 0.25, timedelta(days=7), timedelta(days=2)
# With just the same quantity, the arrival may differ by more.
_TWIN_SLACK = timedelta(days=31)


@dataclass(eq=False)
class Match:
    """A line of the ledger, and the rows of the file that stand for it.

    Attributes:
        exported: Rows other than those that `accept` wrote stand for its order.
        repeated: The row that `accept` wrote, if it is still there beside those.
    """

    line: Recorded
    rows: list[OpenOrder] = field(default_factory=list)
    exported: bool = False
    repeated: list[OpenOrder] = field(default_factory=list)

    @property
    def in_file(self) -> bool:
        return self.exported or bool(self.rows)

    @property
    def quantity(self) -> float:
        """The units of its rows, less any that were cancelled. With no rows, those recorded."""
        if not self.in_file:
            return self.line.order.quantity
        return sum(row.delivered + row.outstanding for row in self.rows)


@dataclass(frozen=True, eq=False)
class OrderBook:
    """A project's file and its ledger together.

    Attributes:
        once_exported: The numbers of the recorded orders that an earlier export has shown.
        unsent: The ids of the lines that have yet to reach the other system, and so its export.
    """

    project: Project
    ledger: Sequence[Recorded]
    once_exported: Collection[str] = ()
    unsent: Collection[str | None] = ()

    @classmethod
    def of(cls, project: Project, ledger: Sequence[Recorded], runs: Iterable[Summary]) -> Self:
        unsent = {line.line_id for line in ledger if line.line_id and project.settings.outputs.url}
        unsent -= Sent.load(project.folder).lines.keys() if unsent else set()
        return cls(project, ledger, {number for run in runs for number in run.exported}, unsent)

    @cached_property
    def matches(self) -> list[Match]:
        """One for each line of the ledger."""
        matches, free = [Match(line) for line in self.ledger], by_product(self.project.open_orders)
        orders: dict[object, list[Match]] = defaultdict(list)
        for match in matches:
            if (order := match.line.order).quantity:
                orders[(order.order_id, order.product) if order.order_id else match].append(match)
        # Rows that are just as they were written are claimed first, lest a like order take them.
        for fits in (_is_as_written, _is_corrected):
            for match in (each for lines in orders.values() for each in lines if not each.rows):
                rows = free[match.line.order.product]
                match.rows = _take(rows, [row for row in rows if fits(match.line, row)][:1])
        for lines in orders.values():
            order = lines[0].line.order
            rows = [r for r in free[order.product] if r.order_id and r.order_id == order.order_id]
            _claim(lines, _take(free[order.product], rows))
        # The closest fits go first, since a later order may look much like an earlier one.
        known = (lines for lines in orders.values() if lines[0].line.line_id not in self.unsent)
        pairs = [pair for lines in known for pair in _possible_matches(lines, free)]
        for _, ours, rows in sorted(pairs, key=lambda pair: pair[0]):
            left = free[rows[0].product]
            if not ours[0].exported and set(map(id, rows)) <= set(map(id, left)):
                _claim(ours, _take(left, rows))
        return matches

    @cached_property
    def orders(self) -> tuple[OpenOrder, ...]:
        """The file's rows with what the ledger knows of them, and the lines that exports lack."""
        known = {id(row): self._enriched(row, each) for each in self.matches for row in each.rows}
        repeated = {id(row) for match in self.matches for row in match.repeated}
        rows = [known.get(id(r), r) for r in self.project.open_orders if id(r) not in repeated]
        return (*rows, *(each.line.order for each in self.missing if self.still_counts(each)))

    @cached_property
    def missing(self) -> list[Match]:
        """The recorded orders that no row stands for, unless their product or site is gone."""
        return [
            match
            for match in self.matches
            if (order := match.line.order).quantity and not match.in_file
            if order.product in self.products and not unknown_sites(self.project, [order])
        ]

    def still_counts(self, missing: Match) -> bool:
        """A row that was deleted by hand is gone. So is one that an export once had, and drops."""
        line = missing.line
        return (
            self.is_export and not line.migrated and line.order.order_id not in self.once_exported
        )

    @cached_property
    def is_export(self) -> bool:
        """Whether another system writes the file: it has that system's columns or order numbers."""
        theirs = {row.order_id for row in self.project.open_orders if row.order_id}
        theirs -= {line.order.order_id for line in self.ledger}
        return (
            bool({"status", "received"} & self._headings.keys())
            or OPEN_ORDERS.name in (*self.project.settings.columns, *self.project.settings.sources)
            or not all(map(OUR_NUMBER.fullmatch, theirs))
        )

    def bought_for(self, storm: str) -> dict[str, list[Shipment]]:
        """By product, a storm's purchases with freight and price, even if their rows are gone.

        One that was not accepted here is priced by the freight that its lead time shows.
        """
        purchases = defaultdict(list)
        for order, shipment in self._purchases:
            if order.storm == storm:
                purchases[order.product].append(shipment)
        return dict(purchases)

    def spent_in_season(self, now: datetime) -> float:
        """What the purchases since 1 December have cost. One with no date goes by its arrival."""
        season = season_of(now.date())
        return math.fsum(
            float(shipment.quantity) * shipment.unit_cost
            for order, shipment in self._purchases
            if season_of((order.placed or min(order.arrives, now)).date()) == season
        )

    @cached_property
    def _purchases(self) -> list[tuple[OpenOrder, Shipment]]:
        gone = [each.line.order for each in self.missing if not self.still_counts(each)]
        purchases = []
        for order in (*self.orders, *gone):
            units, product = order.delivered + order.outstanding, self.products[order.product]
            if units and not order.origin:
                deliveries = self.project.deliveries_of(product) if order.storm else ()
                freight = _freight_of(order, deliveries)
                if (price := order.unit_cost) is None:
                    price = purchase_price(product, order.leaves.month, freight)
                times = in_hours(order.leaves), in_hours(order.arrives)
                purchases.append((order, Shipment(units, *times, price, delivery=freight)))
        return purchases

    def recorded(self, subject: str) -> tuple[AcceptedOrder, ...]:
        """What has been recorded for a month or a storm, as the file now has it."""
        own = (each for each in self.matches if each.line.subject == subject)
        return tuple(self._as_in_file(each) for each in own)

    def _as_in_file(self, match: Match) -> AcceptedOrder:
        order = self.described(match.line).replace(quantity=round(match.quantity))
        if not match.rows:
            return order
        row = self._enriched(max(match.rows, key=lambda row: row.arrives), match)
        other_number = row.order_id if row.order_id != order.order_id else None
        return order.replace(arrives=row.arrives, exported_as=other_number)

    def described(self, line: Recorded) -> AcceptedOrder:
        order, product = line.order, self.products.get(line.order.product)
        fields: dict[str, Any] = {"quantity": round(order.quantity), "placed": order.leaves}
        return AcceptedOrder(
            **vars(order) | fields,
            description=product.description if product else None,
            supplier=product.supplier if product and not order.origin else None,
            delivery=line.delivery,
            advised=round(line.advised),
            result=line.result,
            advised_for=line.advised_for,
        )

    @cached_property
    def export(self) -> OrderExport:
        """The rows that another system wrote, in brief. Recording an order does not change this."""
        rows = [
            row
            for row in self.project.open_orders
            if row.is_tracked or (row.order_id and not OUR_NUMBER.fullmatch(row.order_id))
        ]
        if not rows:
            return OrderExport()
        lines = sorted(f"{r.order_id} {r.product} {r.delivered} {r.outstanding}" for r in rows)
        return OrderExport(
            sha256=hashlib.sha256("\n".join(lines).encode()).hexdigest(),
            due=Counter(row.arrives.date() for row in rows if row.outstanding),
        )

    @property
    def exported(self) -> tuple[str, ...]:
        """The numbers of the recorded orders that the export shows."""
        numbers = {each.line.order.order_id for each in self.matches if each.exported}
        return tuple(sorted(number for number in numbers if number))

    @cached_property
    def products(self) -> dict[str, Product]:
        return {product.name: product for product in self.project.products}

    def unclaimed(self, product: str) -> list[OpenOrder]:
        """A product's rows that stand for no recorded order."""
        return self._unclaimed.get(product, [])

    @cached_property
    def _unclaimed(self) -> dict[str | None, list[OpenOrder]]:
        claimed = {id(row) for each in self.matches for row in (*each.rows, *each.repeated)}
        return by_product(row for row in self.project.open_orders if id(row) not in claimed)

    def _enriched(self, row: OpenOrder, match: Match) -> OpenOrder:
        """An export seldom has the storm, the hour, the store or the truck run of an order."""
        ours = match.line.order
        row = replace(row, storm=row.storm or ours.storm, unit_cost=ours.unit_cost)
        if ours.run:
            row = replace(row, run=ours.run, placed=row.placed or ours.placed)
        if not match.exported:
            return row
        arrives = ours.arrives if row.arrives == midnight(ours.arrives.date()) else row.arrives
        alone = "to" not in self._headings and ours.to and row.quantity <= ours.quantity
        to = ours.to if alone and not unknown_sites(self.project, [ours]) else row.to
        return replace(row, arrives=arrives, placed=min(ours.leaves, arrives), to=to)

    @cached_property
    def _headings(self) -> dict[str, str]:
        files = self.project.headings.items()
        return next((each for file, each in files if file.lower().startswith("open_orders.")), {})


def lookalikes(ours: Sequence[OpenOrder], rows: Iterable[OpenOrder]) -> dict[str, list[OpenOrder]]:
    """The file's orders that could be these lines under another number.

    Each has a key that the next export will give it too.
    """
    first, theirs = ours[0], defaultdict(list)
    for row in rows:
        same_way = row.origin == first.origin and (not row.origin or row.to == first.to)
        placed_since = not row.placed or row.placed >= first.leaves - _PLACED_SLACK
        if same_way and placed_since and row.storm in (None, first.storm) and _may_ride(first, row):
            key = row.order_id or f"{row.quantity:g} on {row.arrives:%Y-%m-%d}"
            # Two trucks may well carry the same load on one day, so their rows are not added up.
            while first.run and key in theirs:
                key += "+"
            theirs[key].append(row)

    misfits = {key: _misfit(ours, like) for key, like in theirs.items()}
    return {
        key: theirs[key]
        for key, (quantity, arrival) in sorted(misfits.items())
        if quantity <= _QUANTITY_SLACK and arrival <= (_ARRIVAL_SLACK if quantity else _TWIN_SLACK)
    }


def _may_ride(order: OpenOrder, row: OpenOrder) -> bool:
    """Whether a row could be on an order's run. A system that numbers orders has its own runs."""
    if not order.run:
        return True
    same_run = row.run in (None, order.run) or bool(row.order_id)
    return same_run and row.arrives.date() >= order.leaves.date()


def _misfit(ours: Sequence[OpenOrder], rows: Sequence[OpenOrder]) -> tuple[float, timedelta]:
    """How far rows are from an order: as a share of its quantity, and in time of arrival."""
    return abs(_total(rows) / _total(ours) - 1), min(abs(r.arrives - ours[0].arrives) for r in rows)


def _possible_matches(
    lines: Sequence[Match], free: Mapping[str | None, Sequence[OpenOrder]]
) -> Iterator[tuple[tuple[float, timedelta], Sequence[Match], list[OpenOrder]]]:
    """The rows that may stand for one product's lines of an order, with how badly they fit."""
    if lines[0].exported or lines[0].line.migrated:
        return
    ours, written = [each.line.order for each in lines], any(each.rows for each in lines)
    for key, rows in lookalikes(ours, free[ours[0].product]).items():
        # Beside the row that `accept` wrote, only a numbered twin is taken to repeat it.
        is_twin = rows[0].order_id and _total(rows) == _total(ours)
        if key not in lines[0].line.lookalikes and (is_twin or not written):
            yield _misfit(ours, rows), lines, rows


def _claim(lines: Sequence[Match], rows: Sequence[OpenOrder]) -> None:
    """Let an export's rows stand for one product's lines of an order."""
    if not rows:
        return
    written = [row for match in lines for row in match.rows]
    # Otherwise the planner has split the row that was written, or added to it.
    if not written or any(row.is_tracked for row in rows) or _total(rows) == _total(written):
        for match in lines:
            match.exported, match.rows, match.repeated = True, [], match.rows
    for row in rows:
        gaps = [(m.line.order.to != row.to, abs(m.line.order.arrives - row.arrives)) for m in lines]
        lines[gaps.index(min(gaps))].rows.append(row)


def unknown_sites(project: Project, orders: Iterable[OpenOrder]) -> set[str]:
    """The sites that orders name, but that no longer hold stock of their own."""
    named = {site for order in orders for site in (order.origin, order.to) if site}
    return named - {site.name for site in project.sites if project.by_site} if named else named


def is_same_shipment(order: OpenOrder, row: OpenOrder) -> bool:
    """Whether a row was written for an order, though its quantity or arrival may since differ."""
    same_way = row.origin == order.origin and (row.to == order.to or None in (row.to, order.to))
    if not (same_way and row.product == order.product and row.storm in (order.storm, None)):
        return False
    if not _may_ride(order, row):
        return False
    same_day = row.arrives.date() == order.arrives.date()
    if row.placed == order.placed:
        return same_day or bool(row.storm or row.order_id)
    return same_day and row.quantity == order.quantity


def _is_as_written(line: Recorded, row: OpenOrder) -> bool:
    return replace(row, run=row.run or line.order.run) == line.order


def _is_corrected(line: Recorded, row: OpenOrder) -> bool:
    numbered = row.order_id == line.order.order_id
    return numbered and not row.is_tracked and is_same_shipment(line.order, row)


def _take(free: list[OpenOrder], rows: list[OpenOrder]) -> list[OpenOrder]:
    """Remove these very rows from those that are free, though others may be equal to them."""
    if rows:
        taken = set(map(id, rows))
        free[:] = [row for row in free if id(row) not in taken]
    return rows


def _total(orders: Iterable[OpenOrder]) -> float:
    return sum(order.quantity for order in orders)


def _freight_of(order: OpenOrder, choices: Sequence[Delivery]) -> Delivery | None:
    """The slowest freight that is quick enough, or else the dearest."""
    hours = (order.arrives - order.placed + timedelta(seconds=30)) / HOUR if order.placed else 0
    if in_time := [each for each in choices if each.lead_time_hours <= hours]:
        return max(in_time, key=lambda each: (each.lead_time_hours, -each.premium))
    return max(choices, key=lambda each: each.premium, default=None)
