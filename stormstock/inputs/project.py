"""A project folder, read and checked."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from stormstock.errors import InputError
from stormstock.inputs import schemas, validation
from stormstock.inputs.assembly import build_products, record_fields
from stormstock.inputs.findings import EMPTY_FILE, Findings
from stormstock.inputs.folders import (
    check_file_names,
    check_unused_lanes,
    find_file,
    find_table,
    read_file,
)
from stormstock.inputs.lanes import build_lanes, check_reach, check_space
from stormstock.inputs.records import (
    EVERY_SITE,
    Delivery,
    Lane,
    OpenOrder,
    Product,
    Site,
    Stock,
    Surge,
)
from stormstock.inputs.references import resolve_names
from stormstock.inputs.settings import SETTINGS_FILE, Settings, parse_settings
from stormstock.inputs.sites import build_sites
from stormstock.inputs.stock import (
    build_stock,
    check_stated_totals,
    pooled_orders,
    routed_orders,
    with_totals,
)
from stormstock.inputs.tables.reader import Table, read_table
from stormstock.results.alerts import Alert

_MAX_SETTINGS_BYTES = 1_000_000
_Row = TypeVar("_Row", OpenOrder, Stock, Surge, Delivery)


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
    stock: tuple[Stock, ...] | None = None  # None if it is pooled. `on_hand` is then the total.
    lanes: tuple[Lane, ...] = ()  # One for each pair of sites that is joined. Empty if pooled.

    @property
    def by_site(self) -> bool:
        """Whether each site has its own stock."""
        return self.stock is not None

    def stock_of(self, product: Product) -> list[Stock]:
        """One product's rows of stock.csv."""
        return self._stock.get(product.name, [])

    @property
    def warnings(self) -> tuple[str, ...]:
        """The messages of the alerts."""
        return tuple(alert.message for alert in self.alerts)

    def orders_of(self, product: Product) -> list[OpenOrder]:
        """The open purchases of one product."""
        return [order for order in self._orders.get(product.name, []) if not order.origin]

    def transfers_of(self, product: Product) -> list[OpenOrder]:
        """The open orders of one product that only move it between sites."""
        return [order for order in self._orders.get(product.name, []) if order.origin]

    def surge_of(self, product: Product) -> list[Surge]:
        """One product's rows of surge.csv."""
        return self._surge.get(product.name, [])

    def deliveries_of(self, product: Product) -> tuple[Delivery, ...]:
        """The freight for all products and its own, which replaces one of the same name."""
        choices = [*self._deliveries.get(None, []), *self._deliveries.get(product.name, [])]
        return tuple({delivery.name: delivery for delivery in choices}.values())

    @cached_property
    def has_near_demand(self) -> bool:
        """Whether any product sells when a storm only comes close."""
        return any(row.wind == "near" for row in self.surge)

    def in_the_past(self) -> "Project":
        """The business without what belongs to the present: count dates, open orders, closures."""
        return replace(
            self,
            products=tuple(replace(product, counted_on=None) for product in self.products),
            sites=tuple(replace(site, closed_from=None, closed_until=None) for site in self.sites),
            stock=self.stock and tuple(replace(row, counted_on=None) for row in self.stock),
            open_orders=(),
        )

    def undated_counts(self) -> dict[str, float]:
        """The counts with no date. Results record them, so that a later run can tell their age."""
        counts = (count for product in self.products for count in self.counts_of(product))
        return {count.key: count.on_hand for count in counts if not count.counted_on}

    def counts_of(self, product: Product) -> list[Stock]:
        """A product's one pooled count, or its counts by site.

        A site that has no row, but has an order coming, had none at the product's first count.
        """
        if not self.by_site:
            return [Stock(product.name, EVERY_SITE, product.on_hand, product.counted_on)]
        rows = self.stock_of(product)
        supplied = {order.to or self.receiving_site for order in self._orders.get(product.name, [])}
        unlisted = sorted(supplied - {row.site for row in rows})
        return [*rows, *(Stock(product.name, site, 0, product.counted_on) for site in unlisted)]

    def with_counts(self, counts: Sequence[Stock], orders: Iterable[OpenOrder]) -> "Project":
        """The project with other counts, like those of `counts_of`, and other open orders."""
        products = with_totals(self.products, counts)
        stock = tuple(counts) if self.by_site else None
        return replace(self, products=products, stock=stock, open_orders=tuple(orders))

    @cached_property
    def receiving_site(self) -> str:
        """Where an order that names no site goes: the first depot or, with none, the first site."""
        return min(self.sites, key=lambda site: site.kind != "depot").name

    def lack_for_storms(self, product: Product) -> str | None:
        """Why a product cannot be advised on in a storm, if it cannot."""
        if not self.sites:
            return "sites.csv has no sites"
        if not self.surge_of(product):
            return "surge.csv has no rows for it"
        if not (self.deliveries_of(product) or self.by_site):
            return "delivery.csv has no freight for it"
        return None

    @cached_property
    def _orders(self) -> dict[str | None, list[OpenOrder]]:
        return _by_product(self.open_orders)

    @cached_property
    def _stock(self) -> dict[str | None, list[Stock]]:
        return _by_product(self.stock or ())

    @cached_property
    def _surge(self) -> dict[str | None, list[Surge]]:
        return _by_product(self.surge)

    @cached_property
    def _deliveries(self) -> dict[str | None, list[Delivery]]:
        return _by_product(self.deliveries)


def load_project(folder: Path | str) -> Project:
    """Read a project folder, or raise one InputError with a line for every problem in it."""
    folder = Path(folder).expanduser().absolute()
    findings = Findings()
    checksums: dict[str, str] = {}
    check_file_names(folder, findings)

    def read(schema: schemas.Schema) -> Table:
        return _load_table(folder, schema, findings, checksums)

    catalogue = read(schemas.PRODUCTS)
    prices = resolve_names(read(schemas.PRICES), "product", catalogue, findings)
    sites = read(schemas.SITES)
    surge = resolve_names(read(schemas.SURGE), "product", catalogue, findings)
    surge = resolve_names(surge, "site", sites, findings, wildcard=True)
    freight = resolve_names(read(schemas.DELIVERY), "product", catalogue, findings)
    open_orders = resolve_names(read(schemas.OPEN_ORDERS), "product", catalogue, findings)
    stock = resolve_names(read(schemas.STOCK), "product", catalogue, findings)
    settings = _load_settings(folder, findings, checksums)

    products = build_products(catalogue, prices, findings)
    deliveries = tuple(Delivery(**record_fields(row, "delivery")) for row in freight.sound_rows())
    validation.check_products(catalogue, products, deliveries, findings)
    validation.check_totals(catalogue, "product", findings)
    validation.check_totals(sites, "site", findings)
    validation.check_totals(freight, "delivery", findings)
    validation.check_sites(sites, findings)
    validation.check_surge(surge, sites, products, findings)
    validation.check_deliveries(freight, findings)
    validation.check_open_orders(open_orders, findings)
    for table, column in ((sites, "kind"), (sites, "size"), (freight, "direct")):
        validation.check_unread(table, column, stock.present, findings)

    project = Project(
        folder=folder,
        products=products,
        sites=build_sites(sites, stock.present, findings),
        surge=tuple(Surge(**row.values) for row in surge.sound_rows()),
        deliveries=deliveries,
        settings=settings,
        checksums=checksums,
    )
    if stock.present:
        project = _with_stock(project, stock, catalogue, sites, open_orders, findings)
        project = _with_lanes(project, read(schemas.LANES), catalogue, sites, findings)
    else:
        project = replace(project, open_orders=pooled_orders(open_orders, project.sites, findings))
        check_unused_lanes(folder, findings)
    findings.raise_problems()
    return replace(project, alerts=findings.warnings.alerts(), notes=findings.notes.alerts())


def _with_stock(
    project: Project,
    table: Table,
    catalogue: Table,
    sites: Table,
    orders: Table,
    findings: Findings,
) -> Project:
    if sites.readable and not sites.rows:
        text = f"there are no sites for it. List them in {sites.file}, or rename this file."
        findings.problems.add(table.file, text)
        return project
    if not table.rows and table.readable:
        text = "there are no rows, so no site has any stock. If an export failed, run it again."
        findings.warnings.add("empty_file", table.file, text)
    table = resolve_names(table, "site", sites, findings)
    stock = build_stock(table, project.products)
    products = with_totals(project.products, stock)
    check_stated_totals(catalogue, products, table, findings)
    for column in ("from", "to"):
        validation.check_unread(orders, column, True, findings)
    open_orders = routed_orders(orders, sites, project.sites, products, findings)
    return replace(project, products=products, stock=stock, open_orders=open_orders)


def _with_lanes(
    project: Project, table: Table, catalogue: Table, sites: Table, findings: Findings
) -> Project:
    if not project.sites:
        return project
    for column in ("from", "to"):
        table = resolve_names(table, column, sites, findings, noun="site", wildcard=True)
    lanes = build_lanes(table, project.sites, findings)
    # A row that is wrong elsewhere may be the very lane or direct freight that a store needs.
    if not findings.problems.lines():
        check_reach(table, lanes, project.sites, project.deliveries, findings)
    check_space(catalogue, project.products, lanes, findings)
    return replace(project, lanes=lanes)


def require_products(folder: Path) -> None:
    """Refuse a folder that is no project at all."""
    if not find_table(folder, schemas.PRODUCTS.name):
        raise InputError(
            f"products.csv: there is no such file, nor products.xlsx, in {folder}. Name the "
            "project folder with --project, or start one with `stormstock init DIR`."
        )


def _load_table(
    folder: Path, schema: schemas.Schema, findings: Findings, checksums: dict[str, str]
) -> Table:
    usual_name = f"{schema.name}.csv"
    try:
        if path := find_table(folder, schema.name):
            content = read_file(path, schema.max_bytes)
            checksums[path.name] = hashlib.sha256(content).hexdigest()
            return read_table(content, path.name, schema, findings)
        if schema is schemas.PRODUCTS:
            require_products(folder)
    except InputError as error:
        findings.problems.add_error(error)
        return Table(usual_name, readable=False)
    return Table(usual_name, present=False)


def _load_settings(folder: Path, findings: Findings, checksums: dict[str, str]) -> Settings:
    try:
        if path := find_file(folder, SETTINGS_FILE):
            content = read_file(path, _MAX_SETTINGS_BYTES)
            checksums[path.name] = hashlib.sha256(content).hexdigest()
            if not content:
                findings.warnings.add("empty_file", path.name, EMPTY_FILE)
            return parse_settings(content)
    except InputError as error:
        findings.problems.add_error(error)
    return Settings()


def _by_product(rows: Iterable[_Row]) -> dict[str | None, list[_Row]]:
    grouped: dict[str | None, list[_Row]] = {}
    for row in rows:
        grouped.setdefault(row.product, []).append(row)
    return grouped
