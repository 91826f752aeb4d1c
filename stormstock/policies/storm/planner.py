"""Storm advice as a policy, for a replay to run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from stormstock.hazard.wind.ensemble import HORIZON_HOURS
from stormstock.hazard.wind.intensity import IntensityFit
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.policy import InventoryState, Review, Shipment
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.advice import Action, Advice, advise
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.threat import Threat


@dataclass(frozen=True, eq=False)
class Briefing(Review):
    """All that a policy may know at an advisory. `threat` is None if no site can be reached."""

    advisory: Advisory
    threat: Threat | None
    intensity: IntensityFit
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
        self.actions.append([])
        pairs = zip(self.project.products, states, strict=True)
        return [self._order(product, state, briefing) for product, state in pairs]

    def _order(self, product: Product, state: InventoryState, briefing: Briefing) -> list[Shipment]:
        placed = sum(shipment.delivery is not None for shipment in state.shipments)
        case = Case.of(self.project, product, state, briefing.time, placed, self.max_orders)
        advice = Advice("none") if case.orders_left == 0 else self.decide(case, briefing)
        self.actions[-1].append(advice.action)
        if advice.action != "order" or not advice.delivery:
            return []
        now, delivery = briefing.time, advice.delivery
        arrives = now + delivery.lead_time_hours
        return [
            Shipment(advice.quantity, now, arrives, case.unit_cost(delivery), delivery=delivery)
        ]


def order_or_wait(case: Case, briefing: Briefing) -> Advice:
    return advise(case, briefing.threat) if briefing.threat else Advice("none")


def storm_planner(project: Project) -> EachProduct:
    """stormstock's own advice."""
    return EachProduct(project, order_or_wait, project.settings.storm.max_orders)
