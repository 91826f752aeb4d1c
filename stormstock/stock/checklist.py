"""What a plan or advice asks for, beside what has been recorded of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import sha256
from itertools import zip_longest
from typing import Literal

from stormstock.inputs.records import OpenOrder, Product
from stormstock.stock.orders import Match, OrderBook
from stormstock.storage.ledger import Recorded
from stormstock.storage.summaries import Summary


@dataclass(frozen=True, eq=False)
class Item:
    """One quantity: a shipment in a storm, or a month's order of a product for all its sites.

    Attributes:
        key: Its name within its result, which recording does not change.
        advised: Empty if it is listed only because it was recorded.
        overtaken: The product was recorded from elsewhere after this was advised, so the advice
            does not count that order.
    """

    key: str
    product: Product
    advised: Sequence[Recorded]
    matches: Sequence[Match]
    overtaken: bool = False

    @property
    def recorded(self) -> int | None:
        """The units that stand, which are 0 if it was declined or withdrawn."""
        return round(sum(each.quantity for each in self.matches)) if self.matches else None

    @property
    def units_advised(self) -> int:
        return round(sum(line.advised for line in self.advised or self.lines))

    @property
    def units(self) -> int:
        return self.units_advised if self.recorded is None else self.recorded

    @property
    def lines(self) -> Sequence[Recorded]:
        return [each.line for each in self.matches] or self.advised

    @property
    def order(self) -> OpenOrder:
        """Its first line, as it was recorded or else as it was advised."""
        return self.lines[0].order

    @property
    def arrives(self) -> datetime:
        """An export of open orders may know better than the ledger."""
        rows = (row for each in self.matches for row in each.rows)
        return max((row.arrives for row in rows), default=self.order.arrives)

    @property
    def unit_cost(self) -> float:
        return self.product.unit_cost if self.order.unit_cost is None else self.order.unit_cost


@dataclass(frozen=True, eq=False)
class Batch:
    """What is placed or sent in one go: a supplier's order, a truck run or a hired truck's load."""

    key: str
    kind: Literal["order", "run", "load"]
    items: Sequence[Item]

    @property
    def waiting(self) -> list[Item]:
        return [item for item in self.items if item.recorded is None]

    @property
    def standing(self) -> list[Item]:
        return [item for item in self.items if item.recorded]

    @property
    def leaves(self) -> datetime:
        """When the truck leaves, or when the rest of the order is placed."""
        rest = self.waiting if self.kind == "order" else []
        return min(item.order.leaves for item in rest or self.standing or self.items)

    @property
    def trip(self) -> object:
        """Which of its advice's trucks it is, as `Load.trip` has it."""
        first = self.items[0]
        return _trip(first.advised[0]) if first.advised else None

    @property
    def cost(self) -> float:
        return sum(item.units * item.unit_cost for item in self.items)

    @property
    def still_to_spend(self) -> float:
        return sum(item.units * item.unit_cost for item in self.waiting)

    @property
    def order_ids(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (item.order.order_id for item in self.standing))))


def checklist(book: OrderBook, result: Summary, advised: Sequence[Recorded]) -> list[Batch]:
    """A result's runs, then its loads, then its orders, the dearest first."""
    recorded: dict[object, list[Match]] = defaultdict(list)
    for match in book.matches:
        for key in _identities(match.line):
            recorded[key].append(match)
    parts: dict[object, list[Recorded]] = defaultdict(list)
    for line in advised:
        if line.order.product in book.products:
            parts[line.part].append(line)

    unseen, items = unknown_to(result, book.ledger), []
    for part, lines in parts.items():
        product = book.products[lines[0].order.product]
        matches = next(filter(None, map(recorded.get, _as_recorded(lines[0]))), [])
        overtaken = product.name in unseen and not any(each.quantity for each in matches)
        shares = [(lines, matches)]
        if result.storm:
            pairs = zip_longest(lines, matches[: len(lines)])
            shares = [([line], [match] if match else []) for line, match in pairs]
        items += [Item(_short(part, n), product, *each, overtaken) for n, each in enumerate(shares)]
    return _batches(items)


def recorded_for(book: OrderBook, subject: str) -> list[Batch]:
    """All that is recorded for a month or a storm, the latest first. No result need be read."""
    groups: dict[object, list[Item]] = defaultdict(list)
    last = {e.order.product: e for e in book.ledger if e.subject == subject and e.order.quantity}
    for n, match in enumerate(book.matches):
        line, product = match.line, book.products.get(match.line.order.product)
        if product and line.subject == subject:
            way = (line.result, _batch_of(line, product)) if line.result else n
            overtaken = not match.quantity and last.get(product.name, line).result != line.result
            groups[way].append(Item(f"line-{n}", product, (), [match], overtaken))
    batches = [Batch(f"of-{own[0].key}", _kind(own[0].order), own) for own in groups.values()]
    return batches[::-1]


def not_recorded(advised: Sequence[Recorded], ledger: Sequence[Recorded]) -> list[Recorded]:
    done = {key for line in ledger for key in _identities(line)}
    return [line for line in advised if done.isdisjoint(_as_recorded(line))]


def unknown_to(result: Summary, ledger: Sequence[Recorded]) -> dict[str, Recorded]:
    """By product, what else was recorded for its month or storm after a result read the ledger."""
    lines = [line for line in ledger if line.subject == result.subject]
    known = len(lines) if result.recorded is None else result.recorded
    return {
        line.order.product: line
        for n, line in enumerate(lines)
        if n >= known or line.recorded_at > result.made_at
        if line.order.quantity and line.result != result.id
    }


def _identities(line: Recorded) -> Iterator[object]:
    """Advice that is made again may repeat a run, which is known by its number and its time."""
    yield line.result, line.part
    if line.run and line.order.quantity:
        yield line.subject, line.part, line.order.placed


def _as_recorded(advised: Recorded) -> list[object]:
    """The identities that an advised line may have been recorded under, by any release."""
    return [*_identities(advised), *_identities(replace(advised, advised_for=None))]


def _batches(items: Sequence[Item]) -> list[Batch]:
    groups: dict[tuple[object, ...], list[Item]] = defaultdict(list)
    for item in items:
        groups[_batch_of(item.advised[0], item.product)].append(item)
    batches = [
        Batch(f"{key[0]}-{_short(key)}", _kind(own[0].order), own) for key, own in groups.items()
    ]
    return sorted(batches, key=_in_order)


def _batch_of(line: Recorded, product: Product) -> tuple[object, ...]:
    """What the lines of one batch have in common."""
    kind = _kind(line.order)
    return kind, product.supplier if kind == "order" else _trip(line)


def _trip(line: Recorded) -> object:
    return line.order.run or (line.order.origin, line.order.to, line.advised_for)


def _in_order(batch: Batch) -> tuple[int, float]:
    """By what was advised, so that recording moves nothing on a page."""
    lines = [line for item in batch.items for line in item.advised]
    cost = sum(line.advised * (line.order.unit_cost or 0) for line in lines)
    return ("run", "load", "order").index(batch.kind), lines[0].run or -cost


def _kind(order: OpenOrder) -> Literal["order", "run", "load"]:
    return "run" if order.run else "load" if order.origin else "order"


def _short(*name: object) -> str:
    """A key that is safe in an address, whatever the planner's names hold."""
    return sha256(repr(name).encode()).hexdigest()[:12]
