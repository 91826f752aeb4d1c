"""A storm's winds at the sites, the advice on it, and a poll for its advisories.

Stored advice is read back as these types, so a new field needs a default.
"""

from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from stormstock.results.base import (
    Chance,
    Money,
    NamesSites,
    Published,
    Record,
    Time,
    TracedResult,
    Units,
    rounded,
)
from stormstock.results.stock import RestsOnStock
from stormstock.text import called

# NHC advises every six hours, so by now at least one newer advisory is out.
OLD_AFTER = timedelta(hours=12)
# A storm threatens the sites if it has this chance of bringing 34-kt winds to one of them.
THREATENING = 0.05
# From this chance up, something is called likely.
LIKELY = 0.5

# Below this chance of running out, people are told that no order is needed.
REAL_CHANCE = 0.01


class SiteChances(Record):
    """The chances of 34, 50 and 64 kt at a site, and when 34-kt winds arrive if they do."""

    site: str
    lat: float
    lon: float
    p34: Chance
    p50: Chance
    p64: Chance
    earliest_arrival: Time | None
    likely_arrival: Time | None
    likely_peak_kt: int | None
    # The closure given in sites.csv or else, if winds are as likely as not, the likely one.
    closed_from: Time | None = None
    closed_until: Time | None = None
    closure_known: bool = False
    # With stock by site: when the last safe truck to the site starts loading, and where.
    last_truck: Time | None = None
    last_truck_from: str | None = None
    # Or else, if no truck can safely leave for it now, when one first can, and from where.
    held_until: Time | None = None
    held_from: str | None = None


class WindsResult(Published, TracedResult, NamesSites):
    storm: str
    name: str
    advisory: str
    issued: Time
    wind_kt: int
    fictional: bool
    chance_extreme: Chance
    sites: tuple[SiteChances, ...]
    timezone: str = "UTC"

    @property
    def threatens(self) -> bool:
        return any(site.p34 >= THREATENING for site in self.sites)


class SiteShare(Record):
    """The part of an order that a site is likely to want."""

    site: str
    share: Chance
    quantity: int


class ProductAdvice(Record):
    """What to do about one product. What does not apply to its action is None."""

    product: str
    action: Literal["order", "wait", "none", "not_assessed"]
    quantity: int
    delivery: str | None
    unit_cost: Annotated[float, rounded(4)] | None
    arrives: Time | None
    supplier: str | None
    cost_now: Money | None
    cost_waiting: Money | None
    chance_of_running_out: Chance | None
    chance_too_late: Chance | None
    decide_by: Time | None
    ready_quantity: int | None
    chance_of_order: Chance | None
    cutting_point: Chance | None
    site_shares: tuple[SiteShare, ...]
    reason: str | None
    sentence: str = ""
    description: str | None = None
    pack_size: int = 1
    spend: Money = 0
    expected_short: Units | None = None
    expected_demand: Units | None = None
    arrives_while_closed: bool = False
    top_up_chance: Chance | None = None
    top_up_quantity: int | None = None
    already_short: Units | None = None  # The part of `expected_short` that is past.


class ShipmentRow(Record):
    """A purchase, which has no origin, or a transfer, which has no delivery.

    `to` is None if stock is pooled. `cost` is the purchase's price or the lane's charge, `saving`
    what the shipment is expected to gain after that, and `space` the room that it takes.
    `leaves_by` is the last safe time for a transfer, if the storm may close its road. `run` is the
    number of the run that carries it, if it leaves a site that has trucks of its own.
    """

    model_config = ConfigDict(validate_by_name=True)

    product: str
    origin: Annotated[str | None, Field(alias="from")]
    to: str | None
    quantity: int
    delivery: str | None
    leaves: Time
    arrives: Time
    cost: Money
    saving: Money | None = None
    space: Annotated[float, rounded(4)] = 0
    leaves_by: Time | None = None
    run: int | None = None


class RunStop(Record):
    """`turn_back` is the last safe time to start home from there, if the storm may shut the way."""

    site: str
    arrives: Time
    turn_back: Time | None = None


class TruckRun(Record):
    """One truck's trip from its base and back. Its load is the shipments that have its number.

    Numbers go on rising through a storm. `leaves` is when loading starts.
    """

    model_config = ConfigDict(validate_by_name=True)

    run: int
    origin: Annotated[str, Field(alias="from")]
    leaves: Time
    returns: Time
    space: Annotated[float, rounded(4)]
    cost: Money
    stops: tuple[RunStop, ...]


class SiteShortage(Record):
    """The units of a product likely to be short at a site.

    `before` is with no new shipment, `after` with today's, and `at_last` with later ones too.
    `need` is the demand that is still to come or has been reported, and `share_met` the part of it
    that is met with all those shipments. Advice that an earlier release stored has neither.
    """

    site: str
    product: str
    before: Units
    after: Units
    at_last: Units
    need: Units | None = None
    share_met: Chance | None = None


class CoastalWarning(Record):
    """A watch or a warning, such as a "Storm Surge Warning", with its places in NHC's words."""

    kind: str
    places: tuple[str, ...]


class SurgeHeight(Record):
    place: str
    low_ft: int
    high_ft: int


class Official(Record):
    """What NHC's Public Advisory says is in effect.

    Attributes:
        advisory: Its number, as in "19A".
        other_warnings: Its paragraphs on those of other kinds, such as of floods.
        surge_text: Its paragraphs that say what the heights mean, or that give others in prose.
    """

    issued: Time
    advisory: str
    warnings: tuple[CoastalWarning, ...]
    surge: tuple[SurgeHeight, ...]
    other_warnings: tuple[str, ...] = ()
    surge_text: tuple[str, ...] = ()


class AdviceResult(WindsResult, RestsOnStock):
    """The advice on a storm at one time.

    Attributes:
        as_of: The time that it is for: the advisory's issue, unless a later one was asked for.
        next_review: When to ask again, or None once nothing more can be wanted. All of
            `shipments` leave before it.
        next_decision: The first time from `as_of` on at which the planner acts. If that is not
            before `next_review`, there are no shipments.
        following_decision: The first from `next_review` on, which later advice will be for.
        in_recovery: No further advisory is expected.
        later_shipments: In the recovery, what is expected to follow, if there is no news.
        official: NHC's own watches and warnings, if its Public Advisory could be had.
    """

    correction: bool
    advice: tuple[ProductAdvice, ...]
    source: Literal["bundled"]
    fit_as_of: date
    intensity_fit_id: str | None
    basis: str
    advisory_sha256: str
    superseded: bool = False
    spend: Money = 0
    past_known: bool = True
    shipments: tuple[ShipmentRow, ...] = ()  # Purchases, then the most valuable first.
    shortages: tuple[SiteShortage, ...] = ()
    as_of: Time | None = None
    next_review: Time | None = None
    next_decision: Time | None = None
    following_decision: Time | None = None
    in_recovery: bool = False
    runs: tuple[TruckRun, ...] = ()
    later_shipments: tuple[ShipmentRow, ...] = ()
    official: Official | None = None

    @property
    def time(self) -> datetime:
        """`as_of`, which the advice of earlier releases lacks."""
        return self.as_of or self.issued

    @cached_property
    def purchases(self) -> dict[str, list[ShipmentRow]]:
        """By product. One order may come by several freights, or go to several sites."""
        found: dict[str, list[ShipmentRow]] = {}
        for each in self.shipments:
            if not each.origin:
                found.setdefault(each.product, []).append(each)
        return found

    @property
    def product_names(self) -> dict[str, str]:
        """What each product is called in words for people."""
        return {each.product: called(each.product, each.description) for each in self.advice}

    @property
    def to_order(self) -> list[ProductAdvice]:
        return [each for each in self.advice if each.action == "order" and each.quantity]


class NewAdvisory(Record):
    storm: str
    advisory: str


class PollResult(Published):
    new: tuple[NewAdvisory, ...]
    advised: tuple[AdviceResult, ...]
