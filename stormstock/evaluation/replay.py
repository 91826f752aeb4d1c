"""Take every rule through one past storm, advisory by advisory, on the same demand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from stormstock.clock import HOUR, at_hours, in_hours
from stormstock.demand.storm import StormDemand, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.evaluation.hindsight import storm_foresight
from stormstock.evaluation.replay_briefing import threat_then
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import NEAR, footprint
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.simulator import Item, Outcome, compare
from stormstock.noaa.advisory import Advisory
from stormstock.policies.rules import FORESIGHT, HINDSIGHT, NEVER, PLANNER, STORM_RULES
from stormstock.policies.storm.advice import Action
from stormstock.policies.storm.planner import Briefing, storm_planner
from stormstock.policies.storm.threat import MEMBERS


@dataclass(frozen=True, eq=False)
class PastStorm:
    """All that one storm's replay needs. It can be pickled, and so sent to another process.

    Attributes:
        project: With only the products that can be advised on.
        advisories: In order of time, one of each number.
        fixes: The storm's rows of HURDAT2.
        planned_products: The products as the rules see them, with least fill rates priced in.
    """

    project: Project
    advisories: tuple[Advisory, ...]
    fixes: pl.DataFrame
    model: WindModel
    intensity: IntensityFit
    members: int = MEMBERS
    planned_products: tuple[Product, ...] = ()


@dataclass(frozen=True)
class Moment:
    """An advisory, and the chances of 34 and 64 kt then at the most threatened site."""

    advisory: str
    issued: datetime
    p34: float
    p64: float


@dataclass(frozen=True)
class Placed:
    """An order, with the number and time of the advisory at which it was placed."""

    advisory: str
    issued: datetime
    quantity: int
    delivery: Delivery
    arrives: datetime


@dataclass(frozen=True)
class ProductReplay:
    """How one product fared. `costs` and `orders` are by rule.

    Attributes:
        actions: The planner's advice at each advisory.
        demand: When each site began to want its surge, and how much, in order of time.
    """

    product: str
    costs: dict[str, float]
    orders: dict[str, tuple[Placed, ...]]
    actions: tuple[Action, ...]
    demand: tuple[tuple[datetime, float], ...]

    @property
    def at_stake(self) -> float:
        """The most that ordering could have saved."""
        return self.costs[NEVER] - self.costs[HINDSIGHT]


@dataclass(frozen=True)
class StormReplay:
    """How all products fared. `winds_came` has a time for each site that was hit, in order."""

    storm: str
    name: str
    fictional: bool
    moments: tuple[Moment, ...]
    winds_came: tuple[datetime, ...]
    products: tuple[ProductReplay, ...]


def replay_storm(past: PastStorm) -> StormReplay:
    """Let the rules decide at each advisory, and simulate their orders on the recorded winds."""
    past = replace(past, project=past.project.in_the_past())
    project, last = past.project, past.advisories[-1]
    hits, moments = _recorded_hits(past), []

    def briefings() -> Iterator[Briefing]:
        for advisory in past.advisories:
            threat = threat_then(project, advisory, past.fixes, past.model, past.members)
            briefing = Briefing(in_hours(advisory.issued), advisory, threat, past.intensity)
            p34, p64 = briefing.highest_chance(wind_class=0), briefing.highest_chance(wind_class=1)
            moments.append(Moment(advisory.number, advisory.issued, p34, p64))
            yield briefing

    as_planned = replace(project, products=past.planned_products or project.products)
    planner = storm_planner(as_planned)
    policies = {name: make(as_planned) for name, make in STORM_RULES.items()}
    policies |= {PLANNER: planner, FORESIGHT: storm_foresight(project, hits)}
    demands = [_demand(past, product, hits) for product in project.products]
    items = [_item(past, demand) for demand in demands]
    runs = compare(items, list(policies.values()), briefings())
    products = [
        _settle(past, demand, dict(zip(policies, outcomes, strict=True)), actions)
        for demand, outcomes, actions in zip(
            demands, zip(*runs, strict=True), zip(*planner.actions, strict=True), strict=True
        )
    ]
    return StormReplay(
        storm=last.storm,
        name=last.name,
        fictional=last.is_fictional,
        moments=tuple(moments),
        winds_came=tuple(map(at_hours, sorted(hits.arrival_hours[hits.wind_class != NEAR]))),
        products=tuple(products),
    )


def _opened(past: PastStorm) -> datetime:
    """The record can begin before the first advisory, with winds at a site from its first fix."""
    return min(past.advisories[0].issued, past.fixes["time"][0]) - HOUR


def _recorded_hits(past: PastStorm) -> StormDraws:
    """The winds that came, on the simulator's clock, with demand drawn once for all rules."""
    project, opened = past.project, _opened(past)
    track, near = past_track(past.fixes, opened), project.has_near_demand
    winds = footprint(track, *coordinates(project.sites), ends=True, near=near)
    rng = np.random.default_rng([project.settings.seed, int(past.advisories[-1].storm[2:])])
    return StormDraws.of_hits(Hits.of(winds.shifted(in_hours(opened))), project, 0, rng)


def _demand(past: PastStorm, product: Product, hits: StormDraws) -> StormDemand:
    units = SurgeTable.for_product(past.project, product).units(hits)
    return StormDemand(product, units, hits.windows(product))


def _item(past: PastStorm, demand: StormDemand) -> Item:
    """Start from `on_hand`. The date of its count and the open orders belong to the present."""
    times = [in_hours(_opened(past)), in_hours(past.advisories[-1].issued), *demand.changes]
    costs, edges = Costs.of_one_storm(demand.product), (min(times), max(times) + 1)
    return Item(demand, costs, edges, [demand.product.on_hand])


def _settle(
    past: PastStorm, demand: StormDemand, outcomes: dict[str, Outcome], actions: tuple[Action, ...]
) -> ProductReplay:
    product, costs = demand.product, {name: each.cost.item() for name, each in outcomes.items()}
    # The lowest price of the storm, so that no rule beats hindsight when the month turns.
    price = min(product.price(advisory.issued.month) for advisory in past.advisories)
    lacking = outcomes[NEVER].short.item()
    costs[HINDSIGHT] = costs[NEVER] - lacking * max(product.shortage_cost - price, 0)
    numbers = {in_hours(advisory.issued): advisory.number for advisory in past.advisories}
    orders = {
        name: tuple(
            Placed(
                numbers[s.leaves],
                at_hours(s.leaves),
                int(s.quantity),
                s.delivery,
                at_hours(s.arrives),
            )
            for s in outcome.shipments
            if s.delivery
        )
        for name, outcome in outcomes.items()
    }
    windows = demand.windows
    starts = np.full(len(demand.units), np.inf)
    np.minimum.at(starts, windows.hit, windows.start)
    wanted = sorted(zip(map(at_hours, starts), demand.units.tolist(), strict=True))
    return ProductReplay(product.name, costs, orders, actions, tuple(w for w in wanted if w[1]))
