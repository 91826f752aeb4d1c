"""The orders that the planner has recorded, a line for each product and destination.

They are kept apart from open_orders.csv, since planners delete its rows and exports replace it.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from stormstock.clock import midnight
from stormstock.errors import StormstockError
from stormstock.files import STATE, read_state, write_whole
from stormstock.inputs.records import OpenOrder
from stormstock.inventory.lots import apportion
from stormstock.periods import months_later
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.storage import results
from stormstock.storage.summaries import Summary

LEDGER = f"{STATE}/accepted.json"
# Earlier releases kept here the units that the planner gave, and in LEDGER only product names.
QUANTITIES = f"{STATE}/accepted-quantities.json"
# By result, the SHA-256 of open_orders.csv while only that result's own orders have changed it.
OWN_CHANGES = f"{STATE}/own-changes.json"
_RESULTS_FOLLOWED = 50
_IF_DAMAGED = (
    "It is the record of accepted orders. Restore it, or delete it: the rows of open_orders.csv "
    "still count, but accept only new results from then on."
)


Part = tuple[object, ...]


@dataclass(frozen=True)
class Recorded:
    """A purchase or a transfer. One that was declined or withdrawn has a quantity of 0.

    Attributes:
        result: The id of the plan or advice that it came from, if any.
        advised: The units that this recommended.
        delivery: The name of a storm purchase's freight.
        lookalikes: The keys of like orders that open_orders.csv had already, which are not this.
        migrated: An earlier release recorded it. It counts only while the file has its row.
        advised_for: When a hired truck was advised to leave, which tells two on one lane apart.
        line_id: Only a line that is to go to `[outputs] url` has one, and it never changes.
    """

    order: OpenOrder
    recorded_at: datetime
    result: str | None = None
    advised: float = 0.0
    delivery: str | None = None
    lookalikes: tuple[str, ...] = ()
    migrated: bool = False
    advised_for: datetime | None = None
    line_id: str | None = None

    @property
    def number(self) -> str:
        """What another system knows its order by. A transfer goes by its run, or else its load."""
        order = self.order
        if order.order_id or order.run:
            return order.order_id or f"{order.storm}-run-{order.run}"
        load = (self.result, order.origin, order.to, str(self.advised_for))
        return (
            f"{order.storm or 'transfer'}-load-{short_hash(load if self.result else self.line_id)}"
        )

    @property
    def subject(self) -> str:
        """The storm, or else the month, that it was placed for."""
        return self.order.storm or f"{self.order.leaves:%Y-%m}"

    @property
    def run(self) -> int | None:
        """The number that the advice gave its truck run."""
        return int(self.order.run) if self.order.run else None

    @property
    def part(self) -> Part:
        """A result's lines are recorded together if they agree in this.

        Those are a product's purchases, or its share of one run or one hired load.
        """
        order = self.order
        return part_of(order.product, order.origin, order.to, self.run, self.advised_for)


def short_hash(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:10]


def part_of(
    product: str, origin: str | None, to: str | None, run: int | str | None, leaves: datetime | None
) -> Part:
    """Earlier releases recorded a product's hired loads all together, and with no `leaves`."""
    return (
        (product, origin, to, leaves) if origin and not run else (product, origin, str(run or ""))
    )


_LINES = TypeAdapter(list[Recorded])
_EITHER_FORMAT = TypeAdapter[list[Recorded] | dict[str, list[str]]](
    list[Recorded] | dict[str, list[str]]
)
_CHECKSUMS = TypeAdapter(dict[str, str])
_OLD_QUANTITIES = TypeAdapter(dict[str, dict[str, int]])


def read_ledger(folder: Path) -> list[Recorded]:
    """The lines, oldest first."""
    lines = read_state(folder / LEDGER, _EITHER_FORMAT.validate_json, _IF_DAMAGED) or []
    if isinstance(lines, list):
        return lines
    quantities = read_state(folder / QUANTITIES, _OLD_QUANTITIES.validate_json, _IF_DAMAGED)
    return _migrated(folder, lines, quantities or {})


def write_ledger(folder: Path, lines: Sequence[Recorded]) -> None:
    write_whole(folder / LEDGER, _LINES.dump_json(list(lines), exclude_defaults=True, indent=1))
    (folder / QUANTITIES).unlink(missing_ok=True)


def knows_orders(folder: Path, result: Summary, checksum: str | None) -> bool:
    """Whether the file of open orders is as a result read it, but for recording its own orders."""
    return checksum in (result.checksum("open_orders"), _own_changes(folder).get(result.id, ""))


def note_own_change(folder: Path, result: Summary, before: str | None, after: str | None) -> None:
    """Recording nothing but this result's orders changed the file's checksum."""
    if after and knows_orders(folder, result, before):
        others = [each for each in _own_changes(folder).items() if each[0] != result.id]
        latest = dict([*others[-_RESULTS_FOLLOWED:], (result.id, after)])
        write_whole(folder / OWN_CHANGES, _CHECKSUMS.dump_json(latest))


def _own_changes(folder: Path) -> dict[str, str]:
    return read_state(folder / OWN_CHANGES, _CHECKSUMS.validate_json, "Delete it.") or {}


def advised_lines(folder: Path, result: Summary) -> list[Recorded]:
    """What a stored plan or advice recommends, as it would be recorded."""
    return lines_of(result, results.whole(folder, result))


def lines_of(result: Summary, whole: PlanResult | AdviceResult) -> list[Recorded]:
    """The same, from a result that has been read already."""
    orders = storm_orders(whole) if isinstance(whole, AdviceResult) else _monthly_orders(whole)
    return [
        Recorded(
            order,
            result.made_at,
            result.id,
            order.quantity,
            delivery,
            advised_for=order.leaves if order.origin and not order.run else None,
        )
        for order, delivery in orders
    ]


def _monthly_orders(plan: PlanResult) -> list[tuple[OpenOrder, str | None]]:
    """The first release's plans give only the month of arrival."""
    orders = []
    for order in plan.to_order:
        year, month = map(int, order.arrives.split("-"))
        lead = 12 * (year - plan.as_of.year) + month - plan.as_of.month
        times = midnight(order.arrives_on or months_later(plan.as_of, lead)), midnight(plan.as_of)
        parts: list[tuple[str | None, int]] = [(part.site, part.quantity) for part in order.to]
        for site, units in parts or [(None, order.quantity)]:
            orders.append(
                OpenOrder(order.product, units, *times, to=site, unit_cost=order.unit_cost)
            )
    return [(order, None) for order in orders]


def storm_orders(advice: AdviceResult) -> list[tuple[OpenOrder, str | None]]:
    """An advice's shipments as open orders, each with its freight.

    The first release's advice has no shipments, only each product's order.
    """
    storm = advice.storm
    if shipments := [each for each in advice.shipments if each.quantity]:
        return [
            (
                OpenOrder(
                    s.product,
                    s.quantity,
                    s.arrives,
                    s.leaves,
                    storm,
                    s.origin,
                    s.to,
                    run=None if s.run is None else str(s.run),
                    unit_cost=s.cost / s.quantity,
                ),
                s.delivery,
            )
            for s in shipments
        ]
    return [
        (
            OpenOrder(
                e.product, e.quantity, e.arrives, advice.issued, storm, unit_cost=e.unit_cost
            ),
            e.delivery,
        )
        for e in advice.to_order
        if e.arrives
    ]


def _migrated(
    folder: Path, products: Mapping[str, Sequence[str]], quantities: Mapping[str, Mapping[str, int]]
) -> list[Recorded]:
    """The lines that an earlier release's ledger stands for, from the results that it names."""
    stored, lines = results.history(folder), []
    if stored.faults and products:
        raise StormstockError(stored.alerts[0].message)
    for result in sorted(stored.summaries, key=lambda each: each.made_at):
        if not (accepted := products.get(result.id)):
            continue
        own = [line for line in advised_lines(folder, result) if line.order.product in accepted]
        for product, units in quantities.get(result.id, {}).items():
            bought = [
                n for n, e in enumerate(own) if e.order.product == product and not e.order.origin
            ]
            shares = apportion(units, np.array([own[n].advised for n in bought]))
            for n, share in zip(bought, shares, strict=True):
                own[n] = replace(own[n], order=replace(own[n].order, quantity=int(share)))
        lines += [replace(line, migrated=True) for line in own]
    return lines
