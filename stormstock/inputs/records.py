"""What the planner's tables say, one frozen record for each row."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Literal, Protocol, Self, TypeVar

from stormstock.periods import months_later
from stormstock.text import called

# Weakest first: a tropical storm (34 to 63 kt), then the Saffir-Simpson categories.
WIND_CLASSES = ("ts", "cat1", "cat2", "cat3", "cat4", "cat5")

# Threatened, and then missed. It is last so that its index is -1, the class below `ts`.
SURGE_CLASSES = (*WIND_CLASSES, "near")
# As the site of a Surge: every site that has no rows of its own for that product.
EVERY_SITE = "*"
# The statuses of an order of which nothing more will come.
FINISHED = ("closed", "cancelled")


@dataclass(frozen=True)
class Product:
    """A row of products.csv, with its rows of prices.csv and demand.csv by month (1 to 12)."""

    name: str
    unit_cost: float
    shortage_cost: float
    holding_cost: float = 0.0
    salvage_value: float = 0.0
    on_hand: float = 0.0
    counted_on: datetime | None = None
    monthly_demand: float = 0.0
    monthly_demand_sd: float = 0.0
    surge_per_landfall: float = 0.0
    pack_size: int = 1
    min_order: float = 0.0
    lead_time_months: int = 0
    needed_hours_before: float = 0.0
    space: float = 0.0
    min_fill_rate: float | None = None
    supplier: str | None = None
    description: str | None = None
    demand_hours: float | None = None
    lead_time_days: int = 0
    shelf_life_days: float | None = None
    category: str | None = None
    selling_price: float | None = None
    storm_allocation: float | None = None
    # Left out of the hash, which a dict does not have, so that a product can be a key.
    prices: Mapping[int, float] = field(default_factory=dict, hash=False)
    max_orders: Mapping[int, float] = field(default_factory=dict, hash=False)
    seasonal_demand: Mapping[int, tuple[float, float]] = field(default_factory=dict, hash=False)
    cover_years: float | None = None

    def price(self, month: int) -> float:
        """The price of one unit ordered in a calendar month."""
        return self.prices.get(month, self.unit_cost)

    def demand_in(self, month: int) -> tuple[float, float]:
        """The mean and standard deviation of ordinary demand in a calendar month."""
        return self.seasonal_demand.get(month, (self.monthly_demand, self.monthly_demand_sd))

    @property
    def has_ordinary_demand(self) -> bool:
        return any(self.demand_in(month)[0] for month in range(1, 13))

    @property
    def has_service_level(self) -> bool:
        """Whether it must meet a least fill rate, or last through all but one season in so many."""
        return bool(self.min_fill_rate or self.cover_years)

    @property
    def called(self) -> str:
        return called(self.name, self.description)

    @property
    def only_fill_rate(self) -> bool:
        """Whether its service level is the only reason to buy it: running out costs its price."""
        return self.has_service_level and self.shortage_cost == self.unit_cost

    def arrives_on(self, placed: date) -> date:
        """The day on which a monthly order arrives."""
        return months_later(placed, self.lead_time_months) + timedelta(days=self.lead_time_days)

    @property
    def window_hours(self) -> float:
        """How long storm demand lasts: by default, until the winds come."""
        return max(self.needed_hours_before, 0) if self.demand_hours is None else self.demand_hours

    def order_limit(self, month: int) -> float:
        """The most that the supplier sells in a calendar month: infinite if there is no limit."""
        return self.max_orders.get(month, math.inf)


@dataclass(frozen=True)
class Site:
    """A store, depot or shelter, in degrees north and east, and any closure that is known."""

    name: str
    lat: float
    lon: float
    closed_from: datetime | None = None
    closed_until: datetime | None = None
    kind: Literal["store", "depot"] = "store"
    size: float = 1.0
    zip: str | None = None  # The ZIP code that placed it, if one did.
    label: str | None = None  # What people call it, where `name` is a code.
    trucks: int | None = None  # Those based there. With None, it hires as many as it needs.
    priority: float = 1.0  # A weight on its shortages.
    address: str | None = None
    population: float | None = None  # The people whom it serves.


def name_ranks(sites: Sequence[Site]) -> list[int]:
    """Each site's place in order of name, which does not change when rows are reordered."""
    rank = {name: n for n, name in enumerate(sorted(site.name for site in sites))}
    return [rank[site.name] for site in sites]


def stores_of(sites: Sequence[Site]) -> list[Site]:
    """The sites at which goods are wanted: the stores or, with none, the depots."""
    return [site for site in sites if site.kind == "store"] or list(sites)


def ordinary_weights(sites: Sequence[Site]) -> list[float]:
    """How sites share ordinary demand: by size among the stores or, with none, the depots."""
    sizes = [site.size for site in sites]
    at_stores = [site.size * (site.kind == "store") for site in sites]
    return next((each for each in (at_stores, sizes) if any(each)), [1.0] * len(sites))


@dataclass(frozen=True)
class Stock:
    """A count of one product at one site."""

    product: str
    site: str
    on_hand: float
    counted_on: datetime | None = None

    @property
    def key(self) -> str:
        """Its name in a result. A pooled count, whose site is EVERY_SITE, has the product's."""
        return self.product if self.site == EVERY_SITE else f"{self.product} @ {self.site}"


@dataclass(frozen=True)
class Lane:
    """A one-way move. `cost` is for each unit of space, and the loads are for all products."""

    origin: str
    to: str
    hours: float
    cost: float = 0.0
    min_space: float = 0.0
    max_space: float = math.inf


@dataclass(frozen=True)
class Supplier:
    """A row of suppliers.csv. Its name is spelt as in products.csv."""

    name: str
    min_order_value: float = 0.0
    address: str | None = None
    email: str | None = None


@dataclass(frozen=True)
class Need:
    """What a site has reported that it will hand out. With no `needed_by`, it is wanted at once."""

    site: str
    product: str
    quantity: float
    needed_by: datetime | None = None
    reported_on: datetime | None = None


@dataclass(frozen=True)
class Surge:
    """The extra units wanted at a site whose peak wind is in one of SURGE_CLASSES.

    For EVERY_SITE, `mean` and `sd` are for a store of size 1. With `per_1000_people`, they are for
    its share by size of all the stores' people, and SurgeTable gives each store its own figure.
    """

    product: str
    site: str
    wind: str
    mean: float
    sd: float = 0.0
    days: float | None = None  # The days of ordinary demand that `mean` was worked out from.
    per_1000_people: float | None = None  # Or the rate that it was worked out from.


@dataclass(frozen=True)
class TimedDemand:
    """The units that one storm is expected to take at a site, evenly between two times.

    If the times are equal, all of it is wanted at that moment.
    """

    product: str
    site: str
    units: float
    starts: datetime
    ends: datetime

    def between(self, start: datetime, end: datetime) -> float:
        """The units wanted from `start` until just before `end`."""
        if self.starts == self.ends:
            return self.units if start <= self.starts < end else 0.0
        overlap = min(end, self.ends) - max(start, self.starts)
        return self.units * max(overlap / (self.ends - self.starts), 0.0)

    def since(self, moment: datetime) -> Self | None:
        """The part that is wanted from a moment on, if any is."""
        if moment <= self.starts:
            return self
        units = self.between(moment, self.ends)
        return replace(self, units=units, starts=moment) if units else None


@dataclass(frozen=True)
class Delivery:
    """A freight choice during a storm, for one product or, with none named, for all."""

    name: str
    lead_time_hours: float
    premium: float = 0.0
    product: str | None = None
    max_quantity: float = math.inf
    direct: bool = False  # It can go straight to a store.


@dataclass(frozen=True)
class OpenOrder:
    """An order already placed. Both times are in UTC, and a bare date is its midnight.

    Attributes:
        storm: The id of the storm that it was placed for, or None for a monthly order.
        origin: The site that it leaves at `placed`, if it is a transfer.
        received: The units of `quantity` that have been delivered, if the file says.
        run: The truck run that carries a transfer. It is known by this and `placed` together.
        unit_cost: The price that it was accepted at, if it was accepted here.
        row: Its row in open_orders.csv.
    """

    product: str
    quantity: float
    arrives: datetime
    placed: datetime | None = None
    storm: str | None = None
    origin: str | None = None
    to: str | None = None
    order_id: str | None = None
    status: Literal["open", "closed", "cancelled"] | None = None
    received: float | None = None
    run: str | None = None
    unit_cost: float | None = field(default=None, compare=False)
    row: int = field(default=0, compare=False)

    @property
    def leaves(self) -> datetime:
        return self.placed or self.arrives

    @property
    def has_only_a_date(self) -> bool:
        """Whether it gives no hour of arrival. A storm's order or a load may be due at 00:00."""
        timed = (self.storm or self.origin) and self.leaves.time() != time()
        return self.arrives.time() == time() and not timed

    @property
    def delivered(self) -> float:
        """An order that is closed without a figure for what was received came in full."""
        if self.received is None:
            return self.quantity if self.status == "closed" else 0.0
        return min(self.received, self.quantity)

    @property
    def outstanding(self) -> float:
        """The units that are still coming."""
        return 0.0 if self.status in FINISHED else self.quantity - self.delivered

    @property
    def is_tracked(self) -> bool:
        """Whether the file says how far the order has got, as an ERP's export does."""
        return self.status is not None or self.received is not None


class _OfProduct(Protocol):
    @property
    def product(self) -> str | None: ...


_Row = TypeVar("_Row", bound=_OfProduct)


def by_product(rows: Iterable[_Row]) -> dict[str | None, list[_Row]]:
    """The rows of each product, in their order. Any other product has an empty list."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.product].append(row)
    return grouped
