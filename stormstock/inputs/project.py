"""A project as one record, with the look-ups that the models need."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from tzfpy import get_tz

from stormstock.inputs.records import (
    EVERY_SITE,
    Delivery,
    Lane,
    Need,
    OpenOrder,
    Product,
    Site,
    Stock,
    Supplier,
    Surge,
    TimedDemand,
    by_product,
)
from stormstock.inputs.schemas import NEEDS, OPEN_ORDERS, PRODUCTS, SALES, STOCK, Schema
from stormstock.inputs.settings import Settings, business_name
from stormstock.inputs.tables.names import Names
from stormstock.results.alerts import Alert
from stormstock.text import site_label


@dataclass(frozen=True)
class Project:
    """Everything that the planner's files say."""

    folder: Path
    products: tuple[Product, ...]
    sites: tuple[Site, ...] = ()
    surge: tuple[Surge, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    open_orders: tuple[OpenOrder, ...] = ()
    settings: Settings = field(default_factory=Settings)
    alerts: tuple[Alert, ...] = ()
    notes: tuple[Alert, ...] = ()  # Harmless things that `check` says.
    checksums: Mapping[str, str] = field(default_factory=dict, hash=False)  # SHA-256 by file name.
    # How the files were read: the heading of each column, and what was passed over, by file.
    headings: Mapping[str, dict[str, str]] = field(default_factory=dict, compare=False)
    ignored_columns: Mapping[str, list[str]] = field(default_factory=dict, compare=False)
    ignored_sheets: Mapping[str, list[str]] = field(default_factory=dict, compare=False)
    ignored_files: tuple[str, ...] = field(default=(), compare=False)
    guess_headings: bool = True  # False if the files could be read only without guesses.
    # The ways to write each "product" and "site", and whether dates put the month first by default.
    listed: Mapping[str, Names] = field(default_factory=dict, compare=False, repr=False)
    in_united_states: bool = field(default=False, compare=False)
    stock: tuple[Stock, ...] | None = None  # None if it is pooled. `on_hand` is then the total.
    lanes: tuple[Lane, ...] = ()  # One for each pair of sites that is joined. Empty if pooled.
    suppliers: tuple[Supplier, ...] = ()
    needs: tuple[Need, ...] = ()
    rows: Mapping[str, int] = field(default_factory=dict, compare=False)  # By file name.
    # What storms that have struck will yet take. It is set only in the project that a plan is for.
    demand_to_come: tuple[TimedDemand, ...] = ()
    # What the season's purchases have cost so far. It is set with the estimate of the stock.
    spent_this_season: float = 0.0

    @property
    def by_site(self) -> bool:
        """Whether each site has its own stock."""
        return self.stock is not None

    def headed(self, schema: Schema) -> Schema:
        """A table's schema, to read a file as this project reads it."""
        refers = schema.name in (STOCK.name, OPEN_ORDERS.name, NEEDS.name, SALES.name)
        sites = {"site": self.listed.get("site", {})} if schema.name == PRODUCTS.name else {}
        return replace(
            self.settings.headed(schema),
            listed=self.listed if refers else sites,
            in_united_states=self.in_united_states,
        )

    def stock_of(self, product: Product) -> list[Stock]:
        """One product's rows of stock.csv."""
        return self._stock.get(product.name, [])

    @property
    def name(self) -> str:
        """The business: its `name` setting, or else its folder's name."""
        return business_name(self.folder, self.settings)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the alerts."""
        return tuple(alert.message for alert in self.alerts)

    @cached_property
    def site_names(self) -> dict[str, str]:
        """The `label` of each site that has one."""
        return {site.name: site.label for site in self.sites if site.label}

    def site_label(self, site: str) -> str:
        return site_label(site, self.site_names.get(site))

    @cached_property
    def _product_labels(self) -> dict[str, str]:
        return {product.name: product.called for product in self.products}

    def product_label(self, product: str) -> str:
        return self._product_labels.get(product, product)

    @property
    def site_addresses(self) -> dict[str, str]:
        """The `address` of each site that has one, or else its ZIP code."""
        known = (site for site in self.sites if site.address or site.zip)
        return {site.name: site.address or f"ZIP {site.zip}" for site in known}

    def orders_of(self, product: Product) -> list[OpenOrder]:
        """The open purchases of one product."""
        return [order for order in self._orders.get(product.name, []) if not order.origin]

    def transfers_of(self, product: Product) -> list[OpenOrder]:
        """The open orders of one product that only move it between sites."""
        return [order for order in self._orders.get(product.name, []) if order.origin]

    def surge_of(self, product: Product) -> list[Surge]:
        """One product's rows of surge.csv."""
        return self._surge.get(product.name, [])

    def needs_of(self, product: Product) -> list[Need]:
        """One product's rows of needs.csv."""
        return self._needs.get(product.name, [])

    def supplier_named(self, name: str | None) -> Supplier | None:
        """Its row of suppliers.csv, if it has one."""
        return self._suppliers.get(name or "")

    def demand_to_come_of(self, product: Product) -> list[TimedDemand]:
        """What storms that have already struck are still expected to take of one product."""
        return self._demand_to_come.get(product.name, [])

    def deliveries_of(self, product: Product) -> tuple[Delivery, ...]:
        """The freight for all products and its own, which replaces one of the same name."""
        choices = [*self._deliveries.get(None, []), *self._deliveries.get(product.name, [])]
        return tuple({delivery.name: delivery for delivery in choices}.values())

    @cached_property
    def has_near_demand(self) -> bool:
        """Whether any product sells when a storm only comes close."""
        return any(row.wind == "near" for row in self.surge)

    @cached_property
    def has_storm_demand(self) -> bool:
        """Whether any wind raises the demand for any product at any site."""
        return bool(self.sites) and any(row.mean for row in self.surge)

    def in_the_past(self) -> "Project":
        """The business without what belongs to the present: count dates, open orders, closures."""
        return replace(
            self,
            products=tuple(replace(product, counted_on=None) for product in self.products),
            sites=tuple(replace(site, closed_from=None, closed_until=None) for site in self.sites),
            stock=self.stock and tuple(replace(row, counted_on=None) for row in self.stock),
            open_orders=(),
            needs=(),
            demand_to_come=(),
            spent_this_season=0.0,
        )

    def with_storm_settings(self, **changes: object) -> "Project":
        """The project with other settings under `[storm]`."""
        return replace(self, settings=self.settings.changed("storm", **changes))

    def budgets_left(self, spent_on_storm: float) -> dict[str, float]:
        """What a storm's orders may still cost, by the name of each budget that is set."""
        limits = self.settings.limits
        # A replay has no record of the season, but its storm's orders still count.
        in_season = max(self.spent_this_season, spent_on_storm)
        budgets = {
            "storm_budget": (limits.storm_budget, spent_on_storm),
            "season_budget": (limits.season_budget, in_season),
        }
        return {
            name: max(budget - spent, 0.0)
            for name, (budget, spent) in budgets.items()
            if budget is not None
        }

    def acting_at(self, time: datetime) -> "Project":
        """The project with this time of day among its `decision_times`, if it has any."""
        if not (times := self.settings.storm.decision_times):
            return self
        local = time.astimezone(ZoneInfo(project_timezone(self)))
        return self.with_storm_settings(decision_times=tuple(sorted({*times, f"{local:%H:%M}"})))

    @property
    def counts(self) -> list[Stock]:
        """Those of all products."""
        return [count for product in self.products for count in self.counts_of(product)]

    def counts_of(self, product: Product) -> list[Stock]:
        """A product's one pooled count, or its counts by site."""
        if self.by_site:
            return self.stock_of(product)
        return [Stock(product.name, EVERY_SITE, product.on_hand, product.counted_on)]

    def with_counts(self, counts: Sequence[Stock]) -> "Project":
        """The project with other counts, like those of `counts_of`."""
        own = by_product(counts)
        products = tuple(_with_total(each, own.get(each.name, ())) for each in self.products)
        return replace(self, products=products, stock=tuple(counts) if self.by_site else None)

    @cached_property
    def receiving_site(self) -> str:
        """Where an order that names no site goes: the first depot or, with none, the first site."""
        return min(self.sites, key=lambda site: site.kind != "depot").name

    def lack_for_storms(self, product: Product) -> str | None:
        """Why a product cannot be advised on in a storm, if it cannot."""
        if not self.sites:
            return "sites.csv has no sites"
        if not (self.surge_of(product) or self.needs_of(product)):
            return "surge.csv has no rows for it"
        if not (self.has_storm_demand or self.needs_of(product)):
            return "every row of surge.csv is 0"
        if not (self.deliveries_of(product) or self.by_site):
            return "delivery.csv has no freight for it"
        return None

    @cached_property
    def _orders(self) -> dict[str | None, list[OpenOrder]]:
        return by_product(self.open_orders)

    @cached_property
    def _stock(self) -> dict[str | None, list[Stock]]:
        return by_product(self.stock or ())

    @cached_property
    def _surge(self) -> dict[str | None, list[Surge]]:
        return by_product(self.surge)

    @cached_property
    def _needs(self) -> dict[str | None, list[Need]]:
        return by_product(self.needs)

    @cached_property
    def _suppliers(self) -> dict[str, Supplier]:
        return {supplier.name: supplier for supplier in self.suppliers}

    @cached_property
    def _demand_to_come(self) -> dict[str | None, list[TimedDemand]]:
        return by_product(self.demand_to_come)

    @cached_property
    def _deliveries(self) -> dict[str | None, list[Delivery]]:
        return by_product(self.deliveries)


def project_timezone(project: Project) -> str:
    """The zone's IANA name: the setting, or else the zone of most sites, or else UTC."""
    if project.settings.timezone:
        return project.settings.timezone
    zones = Counter(get_tz(site.lon, site.lat) for site in project.sites)
    # The open sea has zones such as Etc/GMT+6, by which nobody on shore sets a clock.
    on_land = (zone for zone, _ in zones.most_common() if zone and not zone.startswith("Etc/"))
    return next(on_land, "UTC")


def _with_total(product: Product, counts: Sequence[Stock]) -> Product:
    """The product with the sum of its counts, and the oldest of their times."""
    times = [count.counted_on for count in counts if count.counted_on]
    return replace(
        product,
        on_hand=math.fsum(count.on_hand for count in counts),
        counted_on=min(times, default=product.counted_on),
    )
