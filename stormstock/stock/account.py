"""The account of the stock that a plan or an advice starts from, with the doubts about it.

The files give counts and orders. The project's own records add how old they are, what has been
accepted, and which storms have come since. `estimate.py` turns all that into stock.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours, midnight
from stormstock.demand.storm import SiteNeed, StormDraws
from stormstock.errors import StormstockError
from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.advised_track import winds_along
from stormstock.hazard.wind.field import Footprint
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import Need, OpenOrder, Product, TimedDemand
from stormstock.inventory.fleet import Fleet
from stormstock.inventory.policy import InventoryState, Run, Shipment
from stormstock.inventory.simulator import scheduled
from stormstock.noaa.advisory import Advisory
from stormstock.results.alerts import STOCK_MISSING, Alert
from stormstock.results.stock import RestsOnStock, SiteStockRow
from stormstock.results.storm import THREATENING, WindsResult
from stormstock.stock import doubts
from stormstock.stock.counts import (
    earlier_runs,
    saw,
    saw_counts,
    unbroken_since,
    undated_counts,
    with_counts_dated,
)
from stormstock.stock.estimate import Counts, Estimator, site_counts
from stormstock.stock.needs import earlier_recovery, met_by_older_counts, site_needs, standing_needs
from stormstock.stock.orders import OrderBook, is_same_shipment, unknown_sites
from stormstock.stock.storm_past import StormPast, missing_alert
from stormstock.stock.storms import (
    OtherStorm,
    Strike,
    merged,
    other_storms,
    strike_along,
    strikes_since,
)
from stormstock.stock.usable import for_plan
from stormstock.storage import results
from stormstock.storage.ledger import advised_lines, read_ledger
from stormstock.storage.pulls import last_pulls
from stormstock.storage.sent import connection_alerts
from stormstock.storage.summaries import Summary

# An order that the export shows as overdue is expected this long from now.
_OVERDUE_COMES_IN = timedelta(days=1)
# The local time by which an order that gives only its day has not yet come.
_DELIVERIES_FROM = time(8)
# A truck is surely home this long after a stop.
_TRUCKS_ARE_BACK = timedelta(days=7)
_CONNECTIONS_IN_DOUBT = ("pull_failed", "source_old", "orders_unrecovered")


class OrderPart(NamedTuple):
    """What was delivered of an order, or what is outstanding.

    Attributes:
        shipment: What it adds to the counts or takes from them, if anything.
        counted: The count at its destination holds it.
        overdue: Its row, if the export shows that it is late.
    """

    order: OpenOrder
    shipment: Shipment | None
    counted: bool = False
    overdue: OpenOrder | None = None


@dataclass(frozen=True, eq=False)
class Account:
    """What is known of the stock at the time `now`. Nothing later counts.

    Attributes:
        as_read: The project as its files give it.
        project: The same with every count dated, and with the orders that stand.
        runs: The earlier plans and advice, newest first.
        strikes: The storms whose demand comes off the stock.
        unchecked: Says which of the project's records could not be read.
    """

    as_read: Project
    project: Project
    now: datetime
    stored: Sequence[Summary]
    runs: Sequence[Summary]
    book: OrderBook
    strikes: Sequence[Strike]
    unchecked: Sequence[Alert]

    @classmethod
    def of(cls, project: Project, now: datetime) -> Self:
        stored, ledger, unread = results.history(project.folder), [], []
        try:
            ledger = read_ledger(project.folder)
        except StormstockError as fault:  # An answer with a warning beats none.
            unread = [_orders_unchecked(fault)]
        runs = earlier_runs(stored.summaries, ledger, now)
        book = OrderBook.of(project, ledger, stored.summaries)
        dated = replace(
            with_counts_dated(project, runs, now),
            open_orders=book.orders,
            spent_this_season=book.spent_in_season(now),
        )
        past = [each for each in stored.summaries if each.time <= now]
        strikes, unchecked = strikes_since(dated, stored, past, now)
        return cls(project, dated, now, stored.summaries, runs, book, strikes, unchecked or unread)

    @cached_property
    def estimator(self) -> Estimator:
        storms = [strike.draws(self.project, self.now) for strike in self.strikes]
        return Estimator(self.project, storms, in_hours(self.now))

    @cached_property
    def states(self) -> dict[str, InventoryState]:
        """By product, the stock now."""
        now = in_hours(self.now)
        return {
            p.name: self.estimator.estimate(p, self.counts(p), now) for p in self.project.products
        }

    def counts(self, product: Product) -> Counts:
        """A product's counts, with the orders that they do not hold."""
        units = site_counts(self.project, product) if self.project.by_site else [product.on_hand]
        shipments = tuple(each.shipment for each in self.parts[product.name] if each.shipment)
        return Counts(np.array(units, dtype=float), self._times[product.name], shipments)

    @cached_property
    def parts(self) -> Mapping[str, Sequence[OrderPart]]:
        """By product, each order as what has been delivered of it and what is outstanding."""
        parts = defaultdict(list)
        for order in self.project.open_orders:
            if units := order.delivered:
                # The due date is not that of a part delivery, nor of one received before it.
                early = order.outstanding or order.arrives > self._exported_by
                came = (order.placed or at_hours(0)) if early else order.arrives
                parts[order.product].append(self._part(order, units, came, delivered=True))
            if units := order.outstanding:
                parts[order.product].append(self._outstanding(order, units))
        return parts

    def _outstanding(self, order: OpenOrder, units: float) -> OrderPart:
        """A count is taken to hold what was due before it, unless the export says otherwise."""
        part = self._part(order, units, order.arrives)
        if not (part.counted and order.is_tracked and order.arrives < self._exported_by):
            return part
        if self.now - order.arrives > timedelta(self.project.settings.stock.max_age_days):
            return part._replace(overdue=order)
        late = self._part(order, units, self.now + _OVERDUE_COMES_IN)
        return late._replace(
            overdue=order if order.arrives + _OVERDUE_COMES_IN < self.now else None
        )

    def _part(
        self, order: OpenOrder, units: float, arrives: datetime, *, delivered: bool = False
    ) -> OrderPart:
        """So many units of an order, set against the counts at its two ends."""
        times, number = self._times[order.product], self._site_numbers
        to = number[order.to or self.project.receiving_site] if number else 0
        origin = number[order.origin] if order.origin else None
        leaves = min(order.leaves, arrives) if delivered else order.placed or arrives
        shipment = Shipment(units, in_hours(leaves), in_hours(arrives), to=to, origin=origin)
        if order.has_only_a_date and times[to] % 24 and arrives == order.arrives:
            # A count from the evening before, or from before the doors opened, does not hold it.
            opens = datetime.combine(arrives.date(), _DELIVERIES_FROM, self._timezone)
            if shipment.arrives <= times[to] < in_hours(opens):
                shipment = replace(shipment, arrives=times[to] + 1 / 60)
        if self.project.by_site and not delivered and arrives < self.now:
            shipment = scheduled(self.estimator.closures, shipment)
        counted = _holds(times[to], shipment.arrives, shipment.leaves if order.placed else -np.inf)
        order = replace(
            order, quantity=units, arrives=at_hours(shipment.arrives), status=None, received=None
        )
        if origin is not None and shipment.leaves < times[origin]:
            shipment = replace(shipment, origin=None, in_transit=True)
        if not counted:
            return OrderPart(order, shipment)
        only_leaves = None if shipment.origin is None else replace(shipment, arrives=np.inf)
        return OrderPart(order, only_leaves, counted=True)

    @cached_property
    def _times(self) -> dict[str, Floats]:
        """By product, when each site was counted. One with no row had none at the first count."""
        times, number = {}, self._site_numbers
        for product in self.project.products:
            first = min(product.counted_on or self.now, self.now)
            own = times[product.name] = np.full(len(number) or 1, in_hours(first))
            for count in self.project.counts_of(product):
                own[number.get(count.site, 0)] = in_hours(count.counted_on or first)
        return times

    @cached_property
    def _site_numbers(self) -> dict[str, int]:
        sites = self.project.sites if self.project.by_site else ()
        return {site.name: n for n, site in enumerate(sites)}

    @cached_property
    def _timezone(self) -> ZoneInfo:
        return ZoneInfo(project_timezone(self.project))

    @cached_property
    def _exported_by(self) -> datetime:
        """The latest time at which the orders can have been exported."""
        return unbroken_since(self.runs, lambda run: run.export == self.book.export, self.now)

    def findings(
        self,
        storm: str | None,
        strikes: Sequence[Strike],
        runs: Sequence[Summary],
        first: Sequence[Alert] = (),
        in_storm: Collection[str] = (),
    ) -> tuple[tuple[Alert, ...], RestsOnStock]:
        """The alerts, led by those that put the stock in doubt, and the fields of a result.

        `storm` is None for a plan. `runs` are those whose orders should have been recorded, and
        `first` are doubts that the caller has found. `in_storm` are the sites that the storm has
        reached or threatens.
        """
        project, now = self.project, self.now
        every_part = [part for parts in self.parts.values() for part in parts]
        uncounted = {(p.order.order_id, p.order.product) for p in every_part if not p.counted}
        connections = connection_alerts(project.folder, project.settings)
        doubt = (
            *first,
            *(each for each in connections if each.code in _CONNECTIONS_IN_DOUBT),
            *self.unchecked,
            *doubts.lost_rows(self.as_read, self.runs, now),
            *doubts.lost_orders(self.book, self.runs, now),
            *doubts.undelivered_orders(self.book, uncounted, now),
            *doubts.old_counts(project, self.as_read, now),
            *doubts.unrecorded_orders(self.as_read, runs, self.book.ledger),
            *doubts.counts_before_storms(project, strikes, now, storm),
            *doubts.counts_in_future(self.as_read, now),
        )
        remarks = (
            *(each for each in connections if each not in doubt and each.subject != "views"),
            *doubts.stranded_stock(
                project, self.estimator.network, self.states, now, self.as_read.needs, in_storm
            ),
            *doubts.orders_not_in_file(self.book, now),
            *doubts.overdue_orders(
                project, [(p.overdue, not p.counted) for p in every_part if p.overdue]
            ),
            *doubts.empty_shelves(project, self.states, now, in_storm=bool(storm)),
        )
        facts = RestsOnStock(
            stale=bool(doubt) or any(each.code in STOCK_MISSING for each in project.alerts),
            recorded=self.book.recorded(storm or f"{now:%Y-%m}"),
            pulled=tuple(last_pulls(project.folder, project.settings).values()),
            undated_counts=undated_counts(self.as_read),
            rows=dict(self.as_read.rows),
            exported_orders=self.book.exported,
            order_export=self.book.export,
        )
        return (*doubt, *remarks), facts


@dataclass(frozen=True, eq=False)
class PlanStock:
    """What a plan starts from.

    Attributes:
        project: With the usable stock as its counts, and the storms' demand that is still to come.
        totals: By product, all the stock, at the sites and between them.
        on_order: By product, the purchases that are still to come.
        by_site: What each site has, and what is on its way there.
    """

    project: Project
    totals: Mapping[str, float]
    on_order: Mapping[str, float]
    by_site: tuple[SiteStockRow, ...]
    alerts: tuple[Alert, ...]
    facts: RestsOnStock


def stock_for_plan(project: Project, day: date) -> PlanStock:
    """The stock at the start of a day."""
    account = Account.of(project, now := midnight(day))
    alerts, facts = account.findings(None, account.strikes, account.runs)
    stock = {name: state.after_transfers() for name, state in account.states.items()}
    totals = {name: float(units.sum()) for name, units in stock.items()}
    orders, on_order = [], defaultdict[str, float](float)
    for part in (part for parts in account.parts.values() for part in parts):
        if not (order := part.order).origin:
            in_stock = part.counted or order.arrives < now
            orders.append(replace(order, received=order.quantity) if in_stock else order)
            if not in_stock:
                (totals if order.arrives == now else on_order)[order.product] += order.quantity

    to_come: list[TimedDemand] = []
    for strike, storm in zip(account.strikes, account.estimator.storms, strict=True):
        coming = [each for p in project.products for each in _to_come(account, p, storm)]
        alerts += doubts.storm_use(project, strike, _used_by(account, storm), coming)
        to_come += coming
    planned = for_plan(account.project, stock, orders, day)
    return PlanStock(
        replace(planned, demand_to_come=tuple(to_come)),
        totals,
        on_order,
        _by_site(account),
        alerts,
        facts,
    )


@dataclass(frozen=True, eq=False)
class StormStock:
    """What an advice starts from.

    Attributes:
        advisories: Those of the storm, up to the one to advise on.
        presumed: If some are missing, the gales that earlier advice expected, as one member.
        bought: By product, the purchases for the storm so far.
        others: The storms that threaten at the same time.
        earlier: The plans and advice that came before this review.
    """

    account: Account
    alerts: tuple[Alert, ...]
    facts: RestsOnStock
    advisories: Sequence[Advisory]
    presumed: Footprint | None
    bought: Mapping[str, Sequence[Shipment]]
    others: Sequence[OtherStorm]
    earlier: Sequence[Summary]

    @property
    def project(self) -> Project:
        return self.account.project

    @property
    def now(self) -> datetime:
        return self.account.now

    def state(self, product: Product, live: StormDraws | None = None) -> InventoryState:
        """A product's stock, for the policy. `live` is the storm's ensemble, on the same clock."""
        account, counts = self.account, self.account.counts(product)
        earliest = max(account.now, at_hours(counts.times.max()))
        first = [each.surge(self.project, product, earliest) for each in self.others if each.demand]
        return account.estimator.before_storm(product, counts, live, first)

    @property
    def runs(self) -> list[Run]:
        """The recorded runs whose trucks may still be out."""
        space = {product.name: product.space for product in self.project.products}
        return Fleet.of(self.project, self.account.estimator.network).recorded(self._recent, space)

    @property
    def last_run_number(self) -> int:
        """The highest that is recorded or was advised at an earlier review, so none is reused."""
        storm = self.advisories[-1].storm
        advised = [int(n) for each in self.earlier if each.storm == storm for n in each.runs]
        own = (each for each in self.orders if each.storm == storm)
        recorded = (each.run or "" for each in (*own, *self._recent))
        return max([0, *advised, *(int(name) for name in recorded if name.isdecimal())])

    @cached_property
    def orders(self) -> list[OpenOrder]:
        """Those that stand, and the recorded ones that have come and whose rows are gone."""
        book = self.account.book
        gone = (each.line.order for each in book.missing if not book.still_counts(each))
        return [*self.project.open_orders, *(each for each in gone if each.arrives <= self.now)]

    @property
    def _recent(self) -> list[OpenOrder]:
        return [each for each in self.orders if self.now - each.arrives < _TRUCKS_ARE_BACK]

    @property
    def needs(self) -> Mapping[str, Sequence[SiteNeed]]:
        return site_needs(self.project, self.orders, self.advisories[-1])

    @property
    def spent(self) -> float:
        """What the purchases for the storm have cost so far."""
        return sum(float(s.quantity) * s.unit_cost for each in self.bought.values() for s in each)

    @property
    def past_known(self) -> bool:
        """No advisory that could bear on the sites is missing."""
        return all(alert.code != "missing_advisories" for alert in self.alerts)


def stock_for_storm(
    project: Project, storm: StormPast, winds: WindsResult | None = None
) -> StormStock:
    """The stock at a storm's latest advisory. Its `winds` rank it among storms that threaten."""
    advisory = storm.latest
    account = Account.of(project, storm.now)
    so_far = winds_along(storm.advisories, *coordinates(project.sites)) if project.sites else None
    present = [strike_along(advisory, so_far, project)] if so_far else []
    presumed, first = None, []
    if missing := storm.missing(account.project):
        first.append(missing_alert(storm, missing))
        # With part of the track unknown, what earlier advice expected is evidence too.
        for strike in (each for each in account.strikes if each.storm == advisory.storm):
            presumed = strike.as_footprint(project.sites, advisory.issued)
            present = [strike, *present]
    undated = undated_counts(project)
    if present and all(saw_counts(run, project, undated) for run in account.runs):
        since = account.runs[-1].time if account.runs else account.now
        first += doubts.undated_after_gales(project, present[-1], since)
    earlier = [each for each in account.strikes if each.storm != advisory.storm]

    try:
        others = other_storms(project, winds, account.stored, storm.now) if winds else []
        unplaced = [_not_yet_recorded(account, other) for other in others]
    except StormstockError as fault:
        others, unplaced = [], []
        first.append(_orders_unchecked(fault))
    # The expected demand of a storm that is served first includes what it has done so far.
    served = {other.advice.storm for other in others if other.demand}
    orders = (*account.project.open_orders, *(order for each in unplaced for order in each))
    needs, left_out = _needs(account, advisory, [] if any(s.gales for s in present) else earlier)
    account = replace(
        account,
        project=replace(account.project, open_orders=orders, needs=tuple(needs)),
        strikes=[each for each in earlier if each.storm not in served],
    )
    # Advice given again for the same review replaces the first, and does not follow it.
    this = (advisory.storm, advisory.number)
    runs = [
        run
        for run in account.runs
        if run.storm not in served
        if (run.storm, run.advisory) != this or (run.next_review and run.next_review <= storm.now)
    ]
    in_storm = {site for strike in present for site in strike.times}
    in_storm |= {each.site for each in winds.sites if each.p34 >= THREATENING} if winds else set()
    strikes = merged(earlier + present)
    alerts, facts = account.findings(advisory.storm, strikes, runs, first, in_storm)
    alerts += (*map(partial(doubts.other_storm, project), others, unplaced), *left_out)
    if needs:
        alerts += tuple(met_by_older_counts(account.project, account.states))
    bought = account.book.bought_for(advisory.storm)
    return StormStock(account, alerts, facts, storm.advisories, presumed, bought, others, runs)


def _needs(
    account: Account, advisory: Advisory, struck_before: Sequence[Strike]
) -> tuple[list[Need], list[Alert]]:
    """The needs that stand for a storm, and alerts about those that do not."""
    project, now = account.as_read, account.now
    if of_another := list(earlier_recovery(project, struck_before, now)):
        return [], of_another
    first_seen = unbroken_since(account.runs, lambda run: saw(run, project, "needs"), now)
    return standing_needs(project, advisory, now, first_seen)


def _by_site(account: Account) -> tuple[SiteStockRow, ...]:
    sites = [site.name for site in account.project.sites] if account.project.by_site else [None]
    rows = []
    for product, state in account.states.items():
        here, coming = state.stock[:, 0].copy(), np.zeros(len(sites))
        for each in state.shipments:
            is_in = each.origin is None and each.arrives <= state.counted_at
            (here if is_in else coming)[each.to] += each.quantity
        rows += [
            SiteStockRow(product=product, site=sites[n], on_hand=here[n], coming=coming[n])
            for n in np.flatnonzero(here + coming)
        ]
    return tuple(rows)


def _holds(counted: float, arrives: float, placed: float) -> bool:
    """Whether a count holds a delivery. A bare date comes before that day's deliveries."""
    if arrives != counted:
        return bool(arrives < counted)
    return bool(counted % 24 and placed < counted)


def _to_come(account: Account, product: Product, storm: StormDraws) -> list[TimedDemand]:
    """The pieces of a storm's mean demand for a product that are wanted from now on."""
    surge, sites = account.estimator.surge(product, storm), account.project.sites
    windows, pieces = surge.windows, []
    for hit, start, end, share in zip(
        windows.hit, windows.start, windows.end, windows.share, strict=True
    ):
        units, site = float(surge.units[hit] * share), sites[storm.site[hit]].name
        whole = TimedDemand(product.name, site, units, at_hours(start), at_hours(end))
        if units and (rest := whole.since(account.now)):
            pieces.append(rest)
    return pieces


def _used_by(account: Account, storm: StormDraws) -> dict[str, float]:
    """By product, how much more there would be in stock but for one storm's demand."""
    estimator, used = account.estimator, {}
    calm = storm.only(storm.member < 0, 1)
    without = replace(estimator, storms=[calm if s is storm else s for s in estimator.storms])
    for product in account.project.products:
        counts, state = account.counts(product), account.states[product.name]
        first, last = estimator.surge(product, storm).span
        if first < estimator.now and counts.times.min() <= last:
            spared = without.estimate(product, counts, estimator.now)
            used[product.name] = (spared.position(np.inf) - state.position(np.inf)).item()
    return used


def _not_yet_recorded(account: Account, other: OtherStorm) -> list[OpenOrder]:
    """What was advised for a storm that is served first, but neither accepted nor typed in."""
    if not other.demand:
        return []
    project, advice = account.project, other.summary
    waiting = {product.name for product in project.products}
    waiting -= {line.order.product for line in account.book.ledger if line.result == advice.id}
    return [
        order
        for order in (line.order for line in advised_lines(project.folder, advice))
        if order.product in waiting and not unknown_sites(project, [order])
        if not any(is_same_shipment(order, row) for row in account.book.unclaimed(order.product))
    ]


def _orders_unchecked(fault: StormstockError) -> Alert:
    return Alert("history_unchecked", f"Earlier orders could not be checked. {fault}")
