"""The monthly plan. Months are written `YYYY-MM`.

Stored plans are read back as these types, so a new field needs a default.
"""

from datetime import date
from typing import Annotated, Any, Literal

from stormstock.results.base import (
    Chance,
    FillRate,
    Money,
    NamesSites,
    Published,
    Record,
    Result,
    TracedResult,
    Units,
    rounded,
)
from stormstock.results.stock import RestsOnStock, SiteStockRow
from stormstock.text import called


class Forecast(Record):
    """U.S. hurricane landfalls. The two distributions are indexed by the season's count."""

    expected_landfalls: float
    remaining_landfalls: float
    probabilities: tuple[float, ...]
    climatology: tuple[float, ...]


class Destination(Record):
    """The part of an order that goes to a site."""

    site: str
    quantity: int


class SiteTarget(Record):
    """The storm stock that a site should hold, over what its ordinary demand needs."""

    product: str
    site: str
    target_stock: int


class Order(Record):
    """This month's order of a product, which may be zero. `to` is empty if stock is pooled."""

    product: str
    month: str
    quantity: int
    unit_cost: float
    spend: Money
    pack_size: int
    packs: int
    arrives: str
    supplier: str | None
    stock: Units
    reason: str
    description: str | None = None
    to: tuple[Destination, ...] = ()
    arrives_on: date | None = None
    on_order: Units = 0
    for_trade: int | None = None
    for_storms: int | None = None

    @property
    def due(self) -> str:
        """The day of arrival or, in a plan that was stored without one, the month."""
        return str(self.arrives_on or self.arrives)


class Limit(Record):
    """A limit that binds in a month. `worth` is the saving from one more unit of it."""

    limit: str
    month: str
    value: float
    used: Money
    worth: Annotated[float, rounded(4)]
    sentence: str


class LaterOrder(Record):
    product: str
    month: str
    expected_quantity: Units
    target_stock: Units


class ProductOutcome(Record):
    """How a product is expected to fare over the rest of the season."""

    product: str
    expected_cost: Money
    fill_rate: FillRate
    chance_of_running_out: Chance
    min_fill_rate: float | None
    monthly_demand: float
    shortage_cost: float
    expected_surge: Units
    relief: Chance | None = None
    expected_short: Units | None = None
    expected_spoiled: Units | None = None
    cover_years: float | None = None
    peak_reserve: Units | None = None
    peak_reserve_month: str | None = None


class FillRateCost(Record):
    """`more_budget` and `more_space` are what the limits would then lack in the fullest month."""

    product: str
    fill_rate: FillRate
    extra_cost: Money
    more_budget: Money | None = None
    more_space: Units | None = None
    more_season_budget: Money | None = None
    cost_per_point: Money | None = None


class Cash(Record):
    """The orders that are placed in a month, storm orders included, and the stock that they make.

    Attributes:
        low, high: The 10th and 90th percentiles.
        storm_orders: The part of `expected` that is ordered in storms.
        storm_reserve, trade_stock: At cost, in stock and on order once the month's orders are
            placed, if no storm has come.
    """

    month: str
    expected: Money
    low: Money
    high: Money
    storm_orders: Money
    storm_reserve: Money
    trade_stock: Money


class SeasonSpend(Record):
    """What is still to be spent this season, and what accepted orders have `committed` already.

    `highest` is the most on any path.
    """

    expected: Money
    low: Money
    high: Money
    highest: Money
    committed: Money
    budget: float | None

    @property
    def is_lopsided(self) -> bool:
        """Whether a few dear seasons lift the mean above the range."""
        return self.expected > self.high + 1


class SeasonOutcome(Record):
    """The means over one kind of season. Goods are at cost, and lost sales at `shortage_cost`."""

    season: Literal["quiet", "usual", "bad", "average"]
    storm_demand: Money
    purchases: Money
    storm_orders: Money
    storage: Money
    lost_sales: Money
    left_over: Money
    cost: Money


class ReturnPeriod(Record):
    """A whole season's storm demand that is exceeded once in so many years."""

    product: str
    years: int
    demand: Units


class RiskChoice(Record):
    """The plan at one `risk_aversion`. It is `estimated` if it was scaled up from some products."""

    risk_aversion: float
    spend: Money
    expected_cost: Money
    worst_tenth_cost: Money
    estimated: bool


class MinimumStock(Record):
    """The storm reserve of a product from a day on, at a site or, if stock is pooled, in all."""

    product: str
    site: str | None
    minimum_stock: int
    valid_from: date


class SiteExposure(Record):
    """A site's yearly chances of winds of 34, 64 and 96 kt."""

    site: str
    lat: float
    lon: float
    p34: Chance
    p64: Chance
    p96: Chance


class Tree(Record):
    paths: int
    nodes: int
    relative_distance: tuple[Annotated[float, rounded(3)], ...]
    reduction_loss: Money


class PlanResult(Published, TracedResult, NamesSites, RestsOnStock):
    season: int
    as_of: date
    month: str
    summary: str
    forecast: Forecast
    orders: tuple[Order, ...]
    spend: Money
    limits: tuple[Limit, ...]
    gap: Annotated[float, rounded(5)]
    outlook: tuple[LaterOrder, ...]
    products: tuple[ProductOutcome, ...]
    expected_cost: Money
    standard_error: Money
    worst_tenth_cost: Money
    mean_demand_cost: Money
    foresight_cost: Money
    fill_rate_costs: tuple[FillRateCost, ...]
    sites: tuple[SiteExposure, ...]
    tree: Tree
    source: Literal["warehouse", "bundled"]
    fit_id: str
    placement: tuple[SiteTarget, ...] = ()
    stock: tuple[SiteStockRow, ...] = ()
    cash: tuple[Cash, ...] = ()
    season_spend: SeasonSpend | None = None
    seasons: tuple[SeasonOutcome, ...] = ()
    return_periods: tuple[ReturnPeriod, ...] = ()
    less_risk: tuple[RiskChoice, ...] = ()
    reserve: tuple[MinimumStock, ...] = ()

    @property
    def product_names(self) -> dict[str, str]:
        """What each product is called in words for people."""
        return {each.product: called(each.product, each.description) for each in self.orders}

    @property
    def to_order(self) -> list[Order]:
        return [order for order in self.orders if order.quantity]


class SettingChange(Record):
    """`before` is None if there was no value, or the products had different ones."""

    key: str
    before: Any
    after: Any


class WhatIf(Result):
    """A plan with other settings, beside the plan as it stands.

    Attributes:
        saving: How much less the season is expected to cost with the changes.
        standard_error: Of the saving.
    """

    changes: tuple[SettingChange, ...]
    summary: str
    saving: Money
    standard_error: Money
    before: PlanResult
    after: PlanResult
