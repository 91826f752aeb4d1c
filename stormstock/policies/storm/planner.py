"""Storm advice as a policy, for a replay to run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from stormstock.clock import in_hours
from stormstock.hazard.wind.ensemble import HORIZON_HOURS
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import InventoryState, Review, Shipment
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Action, Advice, advise
from stormstock.policies.storm.budget import share_budget
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.threat import Threat


@dataclass(frozen=True, eq=False)
class Briefing(Review):
    """All that a policy may know at an advisory. `threat` is None if no site can be reached.

    Attributes:
        value: A product's costs as the season has them. Without it, the storm stands alone.
    """

    advisory: Advisory
    threat: Threat | None
    intensity: IntensityFit
    value: Callable[[Product], Costs] | None = None
    # Early sales depend on the wind to come, so a count during the storm would give it away.
    counts_stock: ClassVar[bool] = False

    def highest_chance(self, wind_class: int = 0) -> float:
        """The chance at the most threatened site of such winds, already or within five days."""
        if self.threat is None:
            return 0.0
        hits = self.threat.hits
        counted = (hits.wind_class >= wind_class) & (hits.arrival_hours <= HORIZON_HOURS)
        return float(np.bincount(hits.site[counted]).max(initial=0) / hits.members)


@dataclass(frozen=True, eq=False)
class EachProduct:
    """The policy that asks `decide` about each product, and places the orders that it advises.

    Attributes:
        actions: What was advised at each advisory so far, for each product.
    """

    project: Project
    decide: Callable[[Case, Briefing], Advice]
    max_orders: int | None = None
    actions: list[list[Action]] = field(default_factory=list)

    def __call__(
        self, briefing: Briefing, states: Sequence[InventoryState]
    ) -> list[list[Shipment]]:
        cases = cases_at(self.project, briefing, states, self.max_orders)
        advice = [
            Advice("none") if case.orders_left == 0 else self.decide(case, briefing)
            for case in cases
        ]
        self.actions.append([each.action for each in advice])
        return [
            [purchase(case, each.quantity, each.delivery)] if each.delivery else []
            for case, each in zip(cases, advice, strict=True)
        ]


def cases_at(
    project: Project, briefing: Briefing, states: Sequence[InventoryState], max_orders: int | None
) -> list[Case]:
    """Each product's case, with its share of what is left of the storm's budget."""
    bought = [[each for each in state.shipments if each.delivery] for state in states]
    cases = [
        Case.of(
            project,
            product,
            state,
            briefing.time,
            len({(s.leaves, s.delivery) for s in orders}),
            max_orders,
        )
        for product, state, orders in zip(project.products, states, bought, strict=True)
    ]
    if briefing.value:
        cases = [replace(case, season_costs=briefing.value(case.product)) for case in cases]
    if (budget := project.settings.limits.storm_budget) is None:
        return cases
    spent = sum(float(each.unit_cost * each.quantity) for orders in bought for each in orders)
    return share_budget(cases, briefing.threat, max(budget - spent, 0))


def purchase(case: Case, quantity: int, delivery: Delivery) -> Shipment:
    now = in_hours(case.now)
    arrives = now + delivery.lead_time_hours
    return Shipment(quantity, now, arrives, case.unit_cost(delivery), delivery=delivery)


def order_or_wait(case: Case, briefing: Briefing) -> Advice:
    return advise(case, briefing.threat) if briefing.threat and case.deliveries else Advice("none")


def storm_planner(project: Project) -> EachProduct:
    """stormstock's own advice."""
    return EachProduct(project, order_or_wait, project.settings.storm.max_orders)
