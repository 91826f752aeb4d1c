"""Changes to the recorded orders, made in the ledger and in open_orders.csv together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from stormstock.errors import InputError
from stormstock.inputs.open_orders import edit_open_orders
from stormstock.inputs.records import OpenOrder
from stormstock.inventory.lots import apportion
from stormstock.stock.counts import count_table, is_in_future, saw
from stormstock.stock.orders import OUR_NUMBER, Match, OrderBook, is_same_shipment, lookalikes
from stormstock.storage.ledger import Recorded, short_hash, write_ledger
from stormstock.storage.sent import RESTORED
from stormstock.storage.summaries import Summary

_SAFE_GAP = 1000


@dataclass(eq=False)
class Recording:
    """Changes to an order book. Nothing is written until `save`.

    Attributes:
        added, changed: The lines of the ledger that are new, and those that differ.
        rows_added: The lines that get a new row in the file.
    """

    book: OrderBook
    added: list[Recorded] = field(default_factory=list)
    changed: list[Recorded] = field(default_factory=list)
    rows_added: list[Recorded] = field(default_factory=list)
    _rows_changed: dict[int, OpenOrder] = field(default_factory=dict)

    @cached_property
    def lines(self) -> list[Recorded]:
        """The whole ledger, with the changes so far."""
        return list(self.book.ledger)

    def accept(
        self,
        result: Summary,
        lines: Sequence[Recorded],
        order_id: str | None,
        bought: int | None = None,
    ) -> None:
        """Record a result's lines. `bought` is the real total of their one product's purchases."""
        project, lines = self.book.project, list(lines)
        if bought is not None:
            purchases = [n for n, line in enumerate(lines) if not line.order.origin]
            shares = self.shares(bought, [lines[n].order for n in purchases])
            for n, share in zip(purchases, shares, strict=True):
                lines[n] = _with(lines[n], quantity=share)
        if saw(result, project, count_table(project)):
            lines = [self._after_counts(line, result.time) for line in lines]
        # A run is known by its number and its time together, so all its lines must leave at once.
        starts = {e.run: e.order.leaves for e in sorted(lines, key=lambda e: e.order.leaves)}
        starts |= {e.run: e.order.leaves for e in self.lines if e.result == result.id}
        lines = [_leaving(line, starts[line.run]) if line.run else line for line in lines]
        self.add(lines, order_id, may_be_entered=not saw(result, project, "open_orders"))

    def add(
        self, lines: Sequence[Recorded], order_id: str | None, *, may_be_entered: bool = False
    ) -> None:
        """Record new lines, and give each a row.

        If they `may_be_entered` already, as when they were typed in or exported after they were
        advised, a row that is there stands for its line.
        """
        suppliers = {
            self._supplier(e.order) for e in lines if e.order.quantity and not e.order.origin
        }
        if order_id and len(suppliers) > 1:
            raise InputError("A number is for one supplier's order. Name that supplier's products.")
        orders: dict[object, list[Recorded]] = {}
        for n, line in enumerate(lines):
            line = replace(line, recorded_at=datetime.now(UTC))
            orders.setdefault(n if line.order.origin else line.order.product, []).append(line)
        for own in orders.values():
            free = self.book.unclaimed(own[0].order.product)
            ours = [line.order for line in own if line.order.quantity]
            alike = lookalikes(ours, free) if ours else {}
            # Where orders are handed over as files, nobody has typed this one in.
            twin = _twin(ours, alike) if may_be_entered and not self._sends(own[0]) else None
            if order_id and ours:
                twin = self._entered_as(order_id, ours[0].product, may_be_entered) or twin
            for line in own:
                rows = (row for row in free if may_be_entered and not row.is_tracked)
                typed = next((row for row in rows if _is_typed_for(line.order, row)), None)
                if typed:
                    free.remove(typed)
                    line = _with(line, quantity=typed.quantity, order_id=typed.order_id)
                else:
                    line = self._numbered(line, order_id)
                    line = replace(line, lookalikes=tuple(key for key in alike if key != twin))
                    self.rows_added += [line] if line.order.quantity and not twin else []
                # A twin in the export shows that the other system has this order already.
                line = self._to_be_sent(line) if typed or not twin else line
                self.lines.append(line)
                self.added.append(line)

    def change(
        self,
        matches: Sequence[Match],
        quantity: int | None,
        arrives: datetime | None = None,
        placed: datetime | None = None,
        order_id: str | None = None,
        renumbered: str | None = None,
    ) -> None:
        """Give recorded lines a new total, times or number. One placed later arrives later.

        `order_id` is only for a line that has no number yet.
        """
        if renumbered:
            if any(match.exported for match in matches):
                raise InputError("This order is in your export, so its number is changed there.")
            self._entered_as(renumbered, matches[0].line.order.product, may_be_entered=False)

        def retimed(order: OpenOrder) -> OpenOrder:
            delay = placed - order.placed if placed and order.placed else timedelta()
            new = replace(order, placed=order.placed and (placed or order.placed))
            new = replace(new, arrives=arrives or order.arrives + delay)
            if new.leaves.date() > new.arrives.date():
                raise InputError(
                    f"It cannot arrive before it was placed, on {new.leaves:%Y-%m-%d}."
                )
            return new

        orders = [match.line.order for match in matches]
        if not any(order.quantity for order in orders):
            orders = [replace(m.line.order, quantity=m.line.advised or 1) for m in matches]
        if quantity is None:
            shares = [round(match.quantity) for match in matches]
        else:
            shares = self.shares(quantity, orders)
        rows = [row for match in matches for row in match.rows]
        in_rows = sum(share for match, share in zip(matches, shares, strict=True) if match.in_file)
        for row, share in zip(rows, self.shares(in_rows, rows), strict=True):
            # A new number is a new row, since the file may have no column for it yet.
            units = 0 if renumbered else row.quantity if quantity is None else share
            self._rows_changed[row.row] = replace(retimed(row), quantity=units)
        for row in (row for match in matches for row in match.repeated):
            self._rows_changed[row.row] = replace(row, quantity=0)

        places = {id(line): n for n, line in enumerate(self.lines)}
        for match, share in zip(matches, shares, strict=True):
            line = replace(match.line, order=replace(retimed(match.line.order), quantity=share))
            line = _with(line, order_id=renumbered) if renumbered else line
            if share and (renumbered or not match.in_file):
                line = replace(line, migrated=False, recorded_at=datetime.now(UTC))
                line = self._numbered(line, order_id)
                self.rows_added.append(line)
            line = line if match.line.order.quantity else self._to_be_sent(line)
            self.lines[places[id(match.line)]] = line
            self.changed += [line] if match.line.order.quantity else []
            self.added += [] if match.line.order.quantity else [line]

    def save(self) -> Path | None:
        """Write the file, and then the ledger. Returns the file's path if it changed.

        If this is cut short between the two, the next `accept` finds its rows already entered.
        """
        project, path = self.book.project, None
        rows = {row.row: row for row in project.open_orders}
        changes = {n: row for n, row in self._rows_changed.items() if row != rows[n]}
        if self.rows_added or changes:
            path = edit_open_orders(project, [line.order for line in self.rows_added], changes)
        if self.added or self.changed:
            write_ledger(project.folder, self.lines)
        return path

    def _entered_as(self, order_id: str, product: str, may_be_entered: bool) -> str | None:
        """The number, if rows that have it stand for a new order. Older ones would hide it."""
        if may_be_entered and any(r.order_id == order_id for r in self.book.unclaimed(product)):
            return order_id
        orders = (*self.book.project.open_orders, *(line.order for line in self.book.ledger))
        if any((o.order_id, o.product) == (order_id, product) and o.quantity for o in orders):
            raise InputError(
                f"Order {order_id} has {product} already, and nothing was changed. Correct that "
                "order's quantity, or give this one another number."
            )
        return None

    def _to_be_sent(self, line: Recorded) -> Recorded:
        """Orders from before `[outputs]` was set get no id, since they were entered by hand.

        The same advised line gets the same id in a restored project, and so is not sent again.
        """
        if not self._sends(line):
            return line
        order = line.order
        facts = [line.result or str(line.recorded_at), order.product, order.origin, order.to]
        ids = (short_hash([*facts, order.run, str(line.advised_for), n]) for n in count())
        self._line_ids.add(line_id := next(each for each in ids if each not in self._line_ids))
        return replace(line, line_id=line_id)

    def _sends(self, line: Recorded) -> bool:
        """A line that has its id already was sent before the project was restored."""
        return bool(self.book.project.settings.outputs.url and not line.line_id)

    @cached_property
    def _line_ids(self) -> set[str | None]:
        return {line.line_id for line in self.book.ledger}

    def _numbered(self, line: Recorded, order_id: str | None) -> Recorded:
        """All that is bought from one supplier on one result has one number."""
        order = line.order
        if order.origin or order.order_id or not order.quantity:
            return line
        key = line.result, self._supplier(order)
        number = order_id or (line.result and self._numbers.get(key))
        if not number:
            orders = (*self.book.project.open_orders, *(each.order for each in self.lines))
            used = (OUR_NUMBER.fullmatch(each.order_id or "") for each in orders)
            # A restored project may not know yet which numbers were used after its backup.
            step = _SAFE_GAP if (self.book.project.folder / RESTORED).exists() else 1
            number = f"SS-{max((int(each[1]) for each in used if each), default=0) + step:04}"
        if not order_id:
            self._numbers[key] = number
        return _with(line, order_id=number)

    @cached_property
    def _numbers(self) -> dict[tuple[str | None, str | None], str]:
        """By result and supplier."""
        return {
            (line.result, self._supplier(line.order)): line.order.order_id or ""
            for line in self.book.ledger
            if OUR_NUMBER.fullmatch(line.order.order_id or "") and line.order.quantity
        }

    def _after_counts(self, line: Recorded, advised_at: datetime) -> Recorded:
        """An order cannot be in a count that it was advised on, though that was taken later."""
        order, project = line.order, self.book.project
        ends = {order.origin, order.to}
        if not (product := self.book.products.get(order.product)):
            return line
        counts = [e for e in project.counts_of(product) if e.site in ends or not project.by_site]
        times = {
            e.site: e.counted_on for e in counts if e.counted_on and not is_in_future(e, advised_at)
        }
        latest = max(times.values(), default=order.leaves)
        if (
            order.origin and order.leaves < times.get(order.origin, order.leaves)
        ) or order.arrives < latest:
            return _leaving(line, latest)
        return line

    def shares(self, total: int, orders: Sequence[OpenOrder]) -> list[int]:
        """A total in the proportions of one product's orders, in whole packs if it is."""
        if not (total and orders):
            return [0] * len(orders)
        product = self.book.products.get(orders[0].product)
        pack = product.pack_size if product and not total % product.pack_size else 1
        weights = np.array([order.quantity for order in orders], dtype=float)
        return (pack * apportion(total // pack, weights)).tolist()

    def _supplier(self, order: OpenOrder) -> str | None:
        product = self.book.products.get(order.product)
        return product.supplier if product else None


def _is_typed_for(order: OpenOrder, row: OpenOrder) -> bool:
    """Whether the planner, or an `accept` that was cut short, wrote a row for this very order."""
    own = not row.order_id or OUR_NUMBER.fullmatch(row.order_id)
    return bool(order.quantity and own) and is_same_shipment(order, row)


def _twin(ours: Sequence[OpenOrder], alike: dict[str, list[OpenOrder]]) -> str | None:
    """The key of an order in the file for just the same quantity, if there is one."""
    total = sum(order.quantity for order in ours)
    return next(
        (key for key, rows in alike.items() if sum(r.quantity for r in rows) == total), None
    )


def _leaving(line: Recorded, time: datetime) -> Recorded:
    return _with(line, placed=time, arrives=line.order.arrives + (time - line.order.leaves))


def _with(line: Recorded, **changes: Any) -> Recorded:
    return replace(line, order=replace(line.order, **changes))
