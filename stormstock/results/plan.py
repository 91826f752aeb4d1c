"""The monthly plan. Months are written `YYYY-MM`.

Stored plans are read back as these types, so a new field needs a default.
"""

from datetime import date
from typing import Annotated, Literal

from stormstock.results.base import (
    Chance,
    FillRate,
    Money,
    NamesSites,
    Published,
    Record,
    TracedResult,
    Units,
    rounded,
)
from stormstock.results.stock import RestsOnStock, SiteStockRow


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


class FillRateCost(Record):
    """`more_budget` and `more_space` are what the limits would then lack in the fullest month."""

    product: str
    fill_rate: FillRate
    extra_cost: Money
    more_budget: Money | None = None
    more_space: Units | None = None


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

    @property
    def to_order(self) -> list[Order]:
        return [order for order in self.orders if order.quantity]
