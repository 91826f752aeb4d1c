"""Take every rule through one past storm, advisory by advisory, on the same demand."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from stormstock.evaluation.replay_briefing import threat_then
from stormstock.evaluation.replay_ledger import Ledger, Placed
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import Footprint, footprint
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Action
from stormstock.policies.storm.case import HOUR
from stormstock.policies.storm.rules import HINDSIGHT, NEVER, PLANNER, Briefing, Rule, rules_for
from stormstock.policies.storm.shortfall import site_demand
from stormstock.policies.storm.threat import MEMBERS


@dataclass(frozen=True, eq=False)
class PastStorm:
    """All that one storm's replay needs. It can be pickled, and so sent to another process.

    Attributes:
        project: With only the products that can be advised on.
        advisories: In order of time, one of each number.
        fixes: The storm's rows of HURDAT2.
    """

    project: Project
    advisories: tuple[Advisory, ...]
    fixes: pl.DataFrame
    model: WindModel
    intensity: IntensityFit
    members: int = MEMBERS


@dataclass(frozen=True)
class Moment:
    """An advisory, and the chances of 34 and 64 kt then at the most threatened site."""

    advisory: str
    issued: datetime
    p34: float
    p64: float


@dataclass(frozen=True)
class ProductReplay:
    """How one product fared. `costs` and `orders` are by rule.

    Attributes:
        actions: The planner's advice at each advisory.
        demand: When each site that was hit wanted its surge, and how much, in order of time.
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
    """Let the rules decide at each advisory, then cost their orders on the recorded winds."""
    project, last = past.project, past.advisories[-1]
    # The record can begin before the first advisory, with winds at a site from its first fix.
    opened = min(past.advisories[0].issued, past.fixes["time"][0]) - HOUR
    rules = rules_for(project.settings)
    books = [
        dict.fromkeys(rules, Ledger.open(project, product, opened)) for product in project.products
    ]
    actions: list[list[Action]] = [[] for _ in books]
    moments = []
    for advisory in past.advisories:
        threat = threat_then(project, advisory, past.fixes, past.model, past.members)
        briefing = Briefing(advisory, threat, past.intensity, project.settings)
        p34, p64 = briefing.highest_chance(wind_class=0), briefing.highest_chance(wind_class=1)
        moments.append(Moment(advisory.number, advisory.issued, p34, p64))
        for ledgers, advised in zip(books, actions, strict=True):
            for name, rule in rules.items():
                action, ledgers[name] = _follow(rule, ledgers[name], briefing)
                if name == PLANNER:
                    advised.append(action)

    hits = _recorded_hits(past, opened)
    return StormReplay(
        storm=last.storm,
        name=last.name,
        fictional=last.is_fictional,
        moments=tuple(moments),
        winds_came=tuple(last.issued + hours * HOUR for hours in sorted(hits.arrival_hours)),
        products=tuple(_settle(past, hits, *each) for each in zip(books, actions, strict=True)),
    )


def _follow(rule: Rule, ledger: Ledger, briefing: Briefing) -> tuple[Action, Ledger]:
    """Ask a rule, and place the order that it advises."""
    if len(ledger.orders) == rule.max_orders:
        return "none", ledger
    advice = rule.decide(ledger.case_at(briefing.advisory.issued, rule.max_orders), briefing)
    if advice.action == "order" and advice.delivery:
        ledger = ledger.with_order(briefing.advisory, advice.quantity, advice.delivery)
    return advice.action, ledger


def _recorded_hits(past: PastStorm, opened: datetime) -> Hits:
    """The winds that came, in hours from the last advisory, with demand drawn once for all."""
    settings, last = past.project.settings, past.advisories[-1]
    winds = footprint(past_track(past.fixes, opened), *coordinates(past.project.sites))
    winds = Footprint(winds.peak_kt, winds.arrival_hours - (last.issued - opened) / HOUR)
    rng = np.random.default_rng([settings.seed, int(last.storm[2:])])
    return Hits.of(winds, settings.surge.correlation, rng)


def _settle(
    past: PastStorm, hits: Hits, ledgers: dict[str, Ledger], actions: list[Action]
) -> ProductReplay:
    end, idle = past.advisories[-1].issued, ledgers[NEVER]
    product = idle.opening.product
    costs = {name: ledger.cost(hits, end) for name, ledger in ledgers.items()}
    # The lowest price of the storm, so that no rule beats hindsight when the month turns.
    price = min(product.price(advisory.issued.month) for advisory in past.advisories)
    lacking = float(idle.shortfall(hits, end).short[0])
    costs[HINDSIGHT] = costs[NEVER] - lacking * max(product.shortage_cost - price, 0)
    units, due = site_demand(idle.case_at(end), hits)
    demand = sorted(zip(due.tolist(), units.tolist(), strict=True))
    return ProductReplay(
        product=product.name,
        costs=costs,
        orders={name: ledger.orders for name, ledger in ledgers.items()},
        actions=tuple(actions),
        demand=tuple((end + hours * HOUR, wanted) for hours, wanted in demand),
    )
