"""A checklist's batches as the cards that the planner fills in, and a filled card read back."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby

from cli.web.forms import Form
from cli.web.rendering import as_typed
from stormstock.files import REPORTS
from stormstock.inputs.project import Project
from stormstock.jobs.record import Entry, Filled
from stormstock.reports.added_orders import added_orders_name
from stormstock.reports.orders import NO_SUPPLIER, order_lines
from stormstock.reports.recorded import sheet_name
from stormstock.reports.storm.advice_words import on_arrival
from stormstock.reports.storm.load_lists import ON_TIME, load_caution, missed_start
from stormstock.reports.storm.loads import Load, loads
from stormstock.reports.storm.winds_words import day_and_minute
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import Batch, Item
from stormstock.stock.orders import OrderBook
from stormstock.text import counted, day_and_month, listed


@dataclass(frozen=True)
class Shown:
    """The result on a page, and what its cards say about it.

    It `is_current` if it is the newest, and of this month or of a storm that is happening now.
    """

    result: PlanResult | AdviceResult
    book: OrderBook
    timezone: str
    now: datetime
    is_current: bool

    @property
    def project(self) -> Project:
        return self.book.project

    @cached_property
    def reasons(self) -> dict[str, str]:
        """By product, for a month's order."""
        return {
            each.product: f"{each.stock:,.0f} in stock"
            + f", {each.on_order:,.0f} on order" * bool(each.on_order)
            + f"; {each.reason}"
            for each in (self.result.to_order if isinstance(self.result, PlanResult) else ())
        }

    @cached_property
    def arrival_notes(self) -> dict[tuple[str, str | None, str | None], str | None]:
        lines = order_lines(self.result) if isinstance(self.result, AdviceResult) else ()
        return {(each.product, each.to, each.delivery): on_arrival(each) for each in lines}

    @cached_property
    def trips(self) -> dict[object, Load]:
        sent = loads(self.result) if isinstance(self.result, AdviceResult) else ()
        return {load.trip: load for load in sent}


@dataclass(frozen=True, eq=False)
class Card:
    """`source` is as in `Filled`."""

    batch: Batch
    source: str
    shown: Shown

    @property
    def title(self) -> str:
        first, label = self.batch.items[0], self.shown.result.site_label
        if self.batch.kind == "order":
            supplier = first.product.supplier
            return f"Order from {supplier}" if supplier else f"Order: {NO_SUPPLIER.lower()}"
        stops = dict.fromkeys(item.order.to or "" for item in self._by_arrival)
        way = " to ".join(map(label, [first.order.origin or "", *stops]))
        name = f"Load {self.load.number}" if self.load else "Load"
        name = f"Run {first.order.run}" if first.order.run else name
        return f"{name}: {way}"

    @property
    def subtitle(self) -> str:
        batch = self.batch
        parts = [*batch.order_ids, counted(self.product_count, "product")]
        parts += [f"cost {batch.cost:,.0f}"] if batch.kind == "order" and batch.cost else []
        if not self.is_monthly and (batch.waiting or batch.standing):
            verbs = ("order at", "start loading") if batch.waiting else ("ordered", "loading from")
            parts.append(f"{verbs[batch.kind != 'order']} {self.when(batch.leaves)}")
        return " · ".join(parts)

    @cached_property
    def product_count(self) -> int:
        return len({item.product.name for item in self.batch.items})

    @property
    def choices(self) -> list[tuple[str, str]]:
        """Its items, for saying which one arrives at another time."""
        return [
            (item.key, f"{item.product.called}, due {self.arrival(item)}")
            for _, items in self.groups
            for item in items
        ]

    @cached_property
    def missed(self) -> datetime | None:
        """The last safe time to leave, if that has passed and the truck is not yet recorded."""
        result = self.shown.result
        if not (isinstance(result, AdviceResult) and self.shown.is_current and self.batch.waiting):
            return None
        return missed_start(self.load, result, self.shown.now) if self.load else None

    @property
    def state(self) -> str:
        if self.missed:
            return "missed"
        if self.batch.waiting:
            return "waiting" if len(self.batch.waiting) == len(self.batch.items) else "partly"
        return "recorded" if self.batch.standing else "declined"

    @property
    def cautions(self) -> list[str]:
        """When a truck must not leave, and a supplier's minimum that the order misses."""
        result, batch = self.shown.result, self.batch
        if self.missed:
            last = self.when(self.missed)
            return [
                f"DO NOT SEND: the last safe time to start loading was {last}. If it went in time, "
                "say when loading started."
            ]
        if isinstance(result, AdviceResult) and self.load:
            return list(filter(None, [load_caution(self.load, result)]))
        supplier = self.shown.project.supplier_named(batch.items[0].product.supplier)
        if batch.kind == "order" and supplier and 0 < batch.cost < supplier.min_order_value:
            return [f"This is below the supplier's minimum of {supplier.min_order_value:,.0f}."]
        return []

    @property
    def groups(self) -> list[tuple[str | None, list[Item]]]:
        """An order's items by product, or a truck's under each of its stops."""
        if self.batch.kind == "order":
            items = sorted(self.batch.items, key=lambda item: item.product.called.casefold())
            return [(None, list(own)) for _, own in groupby(items, lambda e: e.product.name)]
        stops = groupby(self._by_arrival, lambda item: (item.order.to or "", self.arrival(item)))
        return [
            (f"{self.shown.result.site_label(site)}, arrives {time}", list(own))
            for (site, time), own in stops
        ]

    def detail(self, item: Item) -> str:
        """Where, how and when a line comes, and why."""
        order, freight, label = item.order, item.lines[0].delivery, self.shown.result.site_label
        parts = [f"packs of {item.product.pack_size:,}"] * (item.product.pack_size > 1)
        if self.batch.kind == "order":
            sites = listed([label(line.order.to) for line in item.lines if line.order.to], 3)
            way = [sites and f"to {sites}", freight and f"by {freight}"]
            parts += filter(None, [" ".join(filter(None, way)), f"arrives {self.arrival(item)}"])
        if item.advised:
            note = self.shown.arrival_notes.get((order.product, order.to, freight))
            parts += filter(None, [note if freight else self.shown.reasons.get(order.product)])
        return " · ".join(parts)

    @property
    def downloads(self) -> list[tuple[str, str]]:
        """The sheets of what is recorded, by their titles and their names among the reports."""
        found, book = {}, self.shown.book
        for line in {e.order.order_id: e.lines[0] for e in self.batch.standing}.values():
            name = sheet_name(line.subject, book.described(line))
            if name and not line.result:
                name = added_orders_name(line.subject)
            if name and (book.project.folder / REPORTS / name).is_file():
                number = line.order.order_id
                found[name] = f"Purchase order {number}" if number else "Driver's sheet"
        return [(title, name) for name, title in found.items()]

    @property
    def is_monthly(self) -> bool:
        """A monthly order has only dates."""
        return self.batch.kind == "order" and not self.batch.items[0].order.storm

    @property
    def leaves(self) -> str:
        """What its field starts as."""
        return self._as_typed(self.batch.leaves + self._delay)

    @cached_property
    def _delay(self) -> timedelta:
        """What is overdue is taken to go when it is recorded, and so to arrive later too."""
        batch, now = self.batch, self.shown.now
        is_unplaced = not batch.standing or (batch.kind == "order" and bool(batch.waiting))
        is_late = is_unplaced and batch.items[0].advised and now > batch.leaves + ON_TIME
        if not (is_late and self.shown.is_current):
            return timedelta()
        return now.date() - batch.leaves.date() if self.is_monthly else now - batch.leaves

    def arrival(self, item: Item) -> str:
        return self.when(item.arrives if item.recorded else item.arrives + self._delay)

    def when(self, time: datetime) -> str:
        if self.is_monthly:
            return day_and_month(time.date())
        return day_and_minute(time, self.shown.timezone)

    def filled(self, form: Form) -> Filled:
        """The button that was pressed says which items are meant, and with what units."""
        button, _, key = form.text("do").partition(":")
        product = next((each.product.name for each in self.batch.items if each.key == key), None)
        entries = {}
        for item in (each for each in self.batch.items if f"seen-{each.key}" in form.typed):
            seen = form.units(f"seen-{item.key}") if form.text(f"seen-{item.key}") else None
            if button == "all" or (button == "line" and item.product.name == product):
                entries[item.key] = Entry(form.units(item.key), seen)
            elif (button == "decline" and seen is None) or (button == "withdraw" and seen):
                entries[item.key] = Entry(0, seen)
            elif button == "restore" and not seen:
                entries[item.key] = Entry(item.units_advised, seen)
        if button in ("decline", "withdraw"):
            return Filled(self.source, self.batch.key, entries)
        zone, number = self.shown.timezone, " ".join(form.text("order_id").split()) or None
        return Filled(
            self.source,
            self.batch.key,
            entries,
            order_id=number,
            new_number=number
            if form.text("order_id") != form.text("seen-order_id") and not self.batch.waiting
            else None,
            leaves=form.time("leaves", zone),
            leaves_shown=form.time("seen-leaves", zone),
            arrives=form.time("arrives", zone),
            arriving=form.text("arriving") or None,
            is_extra="is_extra" in form.typed,
        )

    def _as_typed(self, time: datetime) -> str:
        return str(time.date()) if self.is_monthly else as_typed(time, self.shown.timezone)

    @property
    def _by_arrival(self) -> list[Item]:
        return sorted(self.batch.items, key=lambda item: (item.arrives, item.order.to or ""))

    @property
    def load(self) -> Load | None:
        """Its truck as it was advised."""
        return self.shown.trips.get(self.batch.trip)
