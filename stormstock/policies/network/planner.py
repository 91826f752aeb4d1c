"""Advice with stock by site: from a project's files, and as a policy for a replay to run."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from stormstock.inputs.project import Project
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.roll_forward import state_by_site
from stormstock.noaa.advisory import Advisory
from stormstock.parallel import Executor, serial
from stormstock.policies.network.dispatch import Dispatch, dispatch
from stormstock.policies.network.position import Position, Scene
from stormstock.policies.storm.advice import Action
from stormstock.policies.storm.case import counted_since
from stormstock.policies.storm.methods import storm_cases
from stormstock.policies.storm.planner import Briefing, cases_at
from stormstock.policies.storm.valuation import SeasonValue


def dispatch_project(
    project: Project,
    advisory: Advisory,
    scene: Scene,
    season: SeasonValue | None = None,
    spent: float = 0.0,
    executor: Executor = serial,
) -> list[Dispatch | None]:
    """Each product's purchases and transfers, in order, or None if it cannot be assessed."""
    cases, value = storm_cases(project, advisory, scene.threat, season, spent, executor)
    positions = []
    for case in cases:
        since = counted_since(case.product, advisory.issued)
        state = state_by_site(project, case.product, scene.network, since, advisory.issued)
        positions.append(Position.of(case, state, scene))
    found = iter(dispatch(positions, scene, value, executor))
    return [None if project.lack_for_storms(each) else next(found) for each in project.products]


@dataclass(frozen=True, eq=False)
class NetworkPlanner:
    """stormstock's own purchases and transfers.

    Attributes:
        actions: What was advised of purchases at each advisory so far, for each product.
    """

    project: Project
    actions: list[list[Action]] = field(default_factory=list)

    @cached_property
    def network(self) -> Network:
        return Network.of(self.project)

    def __call__(
        self, briefing: Briefing, states: Sequence[InventoryState]
    ) -> list[list[Shipment]]:
        if not briefing.threat:
            self.actions.append(["none"] * len(states))
            return [[] for _ in states]
        scene = Scene.of(self.project, self.network, briefing.threat, briefing.time)
        cases = cases_at(self.project, briefing, states, self.project.settings.storm.max_orders)
        advised = dispatch(
            [Position.of(*pair, scene) for pair in zip(cases, states, strict=True)], scene
        )
        self.actions.append([each.advice.action for each in advised])
        return [each.shipments for each in advised]
