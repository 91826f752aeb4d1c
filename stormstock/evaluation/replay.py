"""Take every rule through one past storm, advisory by advisory, on the same demand."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from stormstock.clock import HOUR, at_hours, at_minute, in_hours, midnight
from stormstock.demand.storm import SiteDemand, StormDemand, StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.evaluation.hindsight import storm_foresight
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.advised_track import Gap, gaps_in
from stormstock.hazard.wind.ensemble import ADVISORY_HOURS
from stormstock.hazard.wind.field import NEAR, footprint
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.hazard.wind.model import WindModel
from stormstock.hazard.wind.tracks import THRESHOLDS_KT, past_track
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.network import Network, Restocking, ordinary_shares
from stormstock.inventory.policy import InventoryState, Policy, Run, Shipment
from stormstock.inventory.simulator import Item, compare, simulate
from stormstock.noaa.advisory import Advisory
from stormstock.policies.rules import (
    FORESIGHT,
    HINDSIGHT,
    NETWORK_RULES,
    NEVER,
    PLANNER,
    PLAYBOOK,
    STORM_RULES,
)
from stormstock.policies.rules.playbook import TRIED_IN_STORMS, Playbook
from stormstock.policies.storm.advice import Action
from stormstock.policies.storm.briefing import LOOK_AHEAD_HOURS, Briefing, briefings_on_past
from stormstock.policies.storm.policy import StormPolicy
from stormstock.stock.estimate import closures_in, site_counts


@dataclass(frozen=True, eq=False)
class PastStorm:
    """All that one storm's replay needs. It can be pickled, and so sent to another process.

    Attributes:
        project: With only the products that can be advised on.
        advisories: In order of time, one of each number.
        fixes: The storm's rows of HURDAT2.
        members: The size of each ensemble, if not that of a live run.
        planned_products: The products as the rules see them, with least fill rates priced in.
    """

    project: Project
    advisories: tuple[Advisory, ...]
    fixes: pl.DataFrame
    model: WindModel
    intensity: IntensityFit
    members: int | None = None
    planned_products: tuple[Product, ...] = ()

    def briefings(self, advisory: Advisory) -> Iterator[Briefing]:
        """What was known at one of the advisories and, after NHC's last, at each review."""
        held = [each for each in self.advisories if each.issued <= advisory.issued]
        stand_ins = [each for gap in gaps_in(held) for each in self._stand_ins(gap)]
        so_far = sorted([*stand_ins, *held], key=lambda each: each.issued)
        return briefings_on_past(self.project, so_far, self.model, self.intensity, self.members)

    def _stand_ins(self, gap: Gap) -> Iterator[Advisory]:
        """Stand-ins for missing advisories, made from HURDAT2's track.

        A live run would fetch them. This is all that a rule sees of that track, and none of it is
        later than the gap.
        """
        fixes = self.fixes.filter(pl.col("time") < gap.after.issued)
        if fixes.is_empty():
            return
        track, start = past_track(fixes, step_hours=ADVISORY_HOURS), fixes["time"][0]
        since = gap.after.issued - (len(gap.numbers) + 1) * ADVISORY_HOURS * HOUR
        for step, hour in enumerate(track.hours.tolist()):
            if (issued := start + hour * HOUR) > (gap.before.issued if gap.before else since):
                radii = map(tuple, track.radii_nmi[0, step].round().astype(int).tolist())
                yield replace(
                    gap.after,
                    issued=issued,
                    lat=track.lat.item(step),
                    lon=track.lon.item(step),
                    wind_kt=round(track.wind_kt.item(step)),
                    radii_nmi=dict(zip(THRESHOLDS_KT, radii, strict=True)),
                )


@dataclass(frozen=True)
class Moment:
    """An advisory, and the chances of 34 and 64 kt then at the most threatened site."""

    advisory: str
    issued: datetime
    p34: float
    p64: float


@dataclass(frozen=True)
class Placed:
    """A purchase or a transfer, with the advisory behind it and the time of its review."""

    advisory: str
    issued: datetime
    quantity: int
    delivery: Delivery | None
    leaves: datetime
    arrives: datetime
    origin: int | None
    to: int
    run: Run | None = None


class Played(NamedTuple):
    """What one rule did with one product."""

    cost: float
    short: float
    shipments: tuple[Placed, ...]


@dataclass(frozen=True)
class ProductReplay:
    """How one product fared. `costs`, `short` (in units) and `shipments` are by rule.

    Attributes:
        actions: The planner's advice at each advisory.
        demand: When each site began to want its surge, and how much, in order of time.
        playbooks: The playbook with each of TRIED_IN_STORMS. Until tuned, its rule has the first.
    """

    product: str
    costs: dict[str, float]
    short: dict[str, float]
    shipments: dict[str, tuple[Placed, ...]]
    actions: tuple[Action, ...]
    demand: tuple[tuple[datetime, float], ...]
    playbooks: tuple[Played, ...] = ()
    label: str = ""

    def with_playbook(self, choice: int) -> Self:
        cost, short, shipments = self.playbooks[choice]
        return replace(
            self,
            costs=self.costs | {PLAYBOOK: cost},
            short=self.short | {PLAYBOOK: short},
            shipments=self.shipments | {PLAYBOOK: shipments},
        )

    @property
    def orders(self) -> dict[str, tuple[Placed, ...]]:
        """The purchases among the shipments."""
        return {rule: tuple(s for s in made if s.delivery) for rule, made in self.shipments.items()}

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
            reviews = past.briefings(advisory)
            briefing = next(reviews)
            p34, p64 = briefing.highest_chance(wind_class=0), briefing.highest_chance(wind_class=1)
            moments.append(Moment(advisory.number, advisory.issued, p34, p64))
            yield briefing
            yield from reviews

    as_planned = replace(project, products=past.planned_products or project.products)
    policies = {
        name: make(as_planned)
        for name, make in (NETWORK_RULES if project.by_site else STORM_RULES).items()
    }
    if not project.by_site:
        policies[FORESIGHT] = storm_foresight(project, hits)
    planner = policies[PLANNER]
    assert isinstance(planner, StormPolicy)
    playbooks = [Playbook(as_planned, settings) for settings in TRIED_IN_STORMS]
    logs = [*map(_Logged, policies.values()), *map(_Logged, playbooks)]
    demands = [_demand(past, product, hits) for product in project.products]
    items = [_item(past, demand, hits) for demand in demands]
    runs, products = compare(items, logs, briefings()), []
    for n, demand in enumerate(demands):
        played = [
            Played(run[n].cost.item(), run[n].short.item(), tuple(log.placed[n]))
            for log, run in zip(logs, runs, strict=True)
        ]
        by_rule = dict(zip(policies, played, strict=False))
        product = ProductReplay(
            product=demand.product.name,
            costs={name: each.cost for name, each in by_rule.items()}
            | {HINDSIGHT: _hindsight(past, demand, items[n])},
            short={name: each.short for name, each in by_rule.items()},
            shipments={name: each.shipments for name, each in by_rule.items()},
            actions=tuple(each.products[n].action for each in planner.advised[: len(moments)]),
            demand=_first_wanted(demand),
            playbooks=tuple(played[len(policies) :]),
            label=demand.product.called,
        )
        products.append(product.with_playbook(0))
    return StormReplay(
        storm=last.storm,
        name=last.name,
        fictional=last.is_fictional,
        moments=tuple(moments),
        winds_came=tuple(map(at_hours, sorted(hits.arrival_hours[hits.wind_class != NEAR]))),
        products=tuple(products),
    )


def _opened(past: PastStorm) -> datetime:
    """A time before both the first advisory and the first fix, either of which may come first."""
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


def _item(past: PastStorm, demand: StormDemand, hits: StormDraws) -> Item:
    """Start from the counts, and run on until all that was sent has had time to arrive."""
    project, product = past.project, demand.product
    counted = midnight(past.advisories[0].issued.date())
    times = [in_hours(counted), in_hours(past.advisories[-1].issued), *demand.changes]
    costs = Costs.of_one_storm(product, _cheapest_month(past, product))
    item = Item(demand, costs, (min(times), max(times) + 1), [product.on_hand])
    if not project.by_site:
        return item
    counts = site_counts(project, product)
    return replace(
        item,
        demand=SiteDemand(demand, hits.site, ordinary_shares(project)),
        edges=(min(times), max(times) + LOOK_AHEAD_HOURS),
        on_hand=counts.tolist(),
        closures=closures_in([hits]),
        restocking=Restocking(Network.of(project).home, counts),
    )


def _hindsight(past: PastStorm, demand: StormDemand, item: Item) -> float:
    """The cost of buying just what the whole stock lacks, and moving it for nothing."""
    product = demand.product
    [idle] = simulate(
        [Item(demand, item.costs, item.edges, [sum(item.on_hand)])], lambda *_: [[]], []
    )
    price = product.price(_cheapest_month(past, product))
    return idle.cost.item() - idle.short.item() * max(product.shortage_cost - price, 0)


def _cheapest_month(past: PastStorm, product: Product) -> int:
    """The storm's month with the lowest price.

    Hindsight and leftovers are valued at that price. Otherwise a rule could beat hindsight in a
    storm that spans two months.
    """
    return min((advisory.issued.month for advisory in past.advisories), key=product.price)


def _first_wanted(demand: StormDemand) -> tuple[tuple[datetime, float], ...]:
    """When each site began to want the product, and how much it wanted, in order of time."""
    starts = np.full(len(demand.units), np.inf)
    np.minimum.at(starts, demand.windows.hit, demand.windows.start)
    wanted = zip(map(at_hours, starts), demand.units.tolist(), strict=True)
    return tuple(sorted(pair for pair in wanted if pair[1]))


class _Logged:
    """Wraps a policy, and keeps the shipments that it places for each product."""

    def __init__(self, policy: Policy[Briefing]) -> None:
        self._policy = policy
        self.placed: dict[int, list[Placed]] = defaultdict(list)

    def __call__(
        self, briefing: Briefing, states: Sequence[InventoryState]
    ) -> Sequence[Sequence[Shipment]]:
        shipments, advisory = self._policy(briefing, states), briefing.advisory
        for n, made in enumerate(shipments):
            self.placed[n] += [
                Placed(
                    advisory.number,
                    at_minute(briefing.time),
                    int(s.quantity),
                    s.delivery,
                    at_hours(s.leaves),
                    at_hours(s.arrives),
                    s.origin,
                    s.to,
                    s.run,
                )
                for s in made
            ]
        return shipments
