"""NHC's Tropical Weather Outlook, set against the sites and the stock.

The last one is read back as these types, so a new field needs a default.
"""

from typing import Literal

from stormstock.results.base import (
    Chance,
    Money,
    NamesSites,
    Published,
    Record,
    Time,
    TracedResult,
    Units,
)

Buying = Literal["in_time", "express", "too_late"]


class SiteGales(Record):
    """The chance of 34-kt winds within ten days, and when they come if they do."""

    site: str
    p34: Chance
    earliest_arrival: Time | None
    likely_arrival: Time | None


class Readiness(Record):
    """A product that may run short. Each chance is given that gales do reach a site.

    Attributes:
        stock, on_order: At all sites.
        short: The units, in whole packs, that would leave it short in only one storm of ten.
        cost: Of those units, without freight.
        chance_needs_express: That it is short, and the cheapest freight cannot mend that in time
            once advisories begin.
        chance_too_late: That it is short, and no freight can.
        hours_allowed: If it is short, the time from an order on the first advisory to its delivery
            that will do in nine cases of ten.
        lead_hours, express, express_hours: The cheapest freight's time, and the quickest freight.
        order_by, express_by: The last time to order by each, for the same nine cases.
        buying: Which of those is the trouble, if any is.
    """

    product: str
    description: str | None
    supplier: str | None
    supplier_email: str | None
    stock: Units
    on_order: Units
    chance_short: Chance
    short: int
    cost: Money
    chance_needs_express: Chance
    chance_too_late: Chance
    hours_allowed: int
    lead_hours: float | None
    express: str | None
    express_hours: float | None
    order_by: Time | None
    express_by: Time | None
    buying: Buying


class CountToRefresh(Record):
    """`site` is None if stock is pooled. `counted_on` is the oldest, or None if one has no date."""

    site: str | None
    products: tuple[str, ...]
    counted_on: Time | None


class DisturbanceResult(Record):
    """A disturbance in NHC's figures and words, and then what it may mean for the business.

    Attributes:
        placed_by: Whether `area`, which is well-known text, is NHC's own or was read from its
            words. None if neither could be done.
        chance_gales: Of gales at one site or more within ten days, if that could be worked out.
        matters: It is worth the planner's attention. Only then are there `readiness` and `counts`.
    """

    title: str
    chance_soon: Chance
    chance_later: Chance
    days: int
    text: str
    has_advisories: bool = False
    placed_by: Literal["map", "words"] | None = None
    area: str | None = None
    lat: float | None = None
    lon: float | None = None
    chance_gales: Chance | None = None
    matters: bool = False
    sites: tuple[SiteGales, ...] = ()
    readiness: tuple[Readiness, ...] = ()
    counts: tuple[CountToRefresh, ...] = ()


class OutlookResult(Published, TracedResult, NamesSites):
    """The outlook says nothing of where its `active_storms` may go.

    `not_assessed` are the products with no storm demand, which no readiness list can judge.
    """

    issued: Time
    fictional: bool
    timezone: str
    disturbances: tuple[DisturbanceResult, ...]
    active_storms: tuple[str, ...] = ()
    not_assessed: tuple[str, ...] = ()
    stale: bool = False
    basis: str

    @property
    def that_matter(self) -> list[DisturbanceResult]:
        """The likeliest to reach a site first."""
        found = (each for each in self.disturbances if each.matters)
        return sorted(found, key=lambda each: -(each.chance_gales or 0))
