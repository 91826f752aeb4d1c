"""Simple storm rules for stock by site."""

from collections.abc import Sequence
from dataclasses import replace

from stormstock.inputs.project import Project
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Policy, Shipment
from stormstock.policies.network.dispatch import dispatch
from stormstock.policies.network.position import Position, Scene
from stormstock.policies.rules.single_order import hours_until_wanted
from stormstock.policies.storm.planner import Briefing, cases_at, storm_planner
from stormstock.policies.year.estimate import is_for_storm


def at_fixed_time(project: Project, hours: float) -> Policy[Briefing]:
    """Buy and push each product once, as well as can be done with no later advisory to count on."""
    network = Network.of(project)

    def policy(briefing: Briefing, states: Sequence[InventoryState]) -> list[list[Shipment]]:
        shipments: list[list[Shipment]] = [[] for _ in states]
        if not (threat := briefing.threat):
            return shipments
        cases = cases_at(project, briefing, states, project.settings.storm.max_orders)
        due = [
            n
            for n, case in enumerate(cases)
            if not any(map(is_for_storm, states[n].shipments))
            and hours_until_wanted(case, threat) <= hours
        ]
        if due:
            alone = replace(threat, hours=threat.hours[:1], outlooks=threat.outlooks[:1])
            scene = Scene.of(project, network, alone, briefing.time)
            positions = [Position.of(cases[n], states[n], scene) for n in due]
            for n, each in zip(due, dispatch(positions, scene), strict=True):
                shipments[n] = each.shipments
        return shipments

    return policy


def no_transfers(project: Project) -> Policy[Briefing]:
    """Buy as if the stock were pooled, and move nothing. Goods go to the first receiver."""
    pooled, receiver = storm_planner(project), int(Network.of(project).receivers[0])
    return lambda briefing, states: [
        [replace(order, to=receiver) for order in orders] for orders in pooled(briefing, states)
    ]
