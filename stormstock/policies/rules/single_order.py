"""Simple storm rules, which act once on each product and differ in when they do.

All but the rule by intensity take their quantities from stormstock's own program, solved as if no
advisory were to follow. With stock by site they buy and transfer at the same time.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Policy, Shipment
from stormstock.policies.storm.briefing import Briefing
from stormstock.policies.storm.policy import StormPolicy, booked_runs
from stormstock.policies.storm.position import Position

# The chance of 34-kt winds, at some site, that makes a threat real.
REAL_THREAT = 0.10


def never(project: Project) -> Policy[Briefing]:
    return lambda _, states: [[] for _ in states]


def at_first_threat(project: Project) -> Policy[Briefing]:
    return _once(project, lambda briefing, _, __: briefing.highest_chance() >= REAL_THREAT)


def at_fixed_time(project: Project, hours: float) -> Policy[Briefing]:
    return _once(project, lambda _, position, hits: _hours_until_wanted(position, hits) <= hours)


def at_best_time(project: Project) -> Policy[Briefing]:
    return StormPolicy(project.with_storm_settings(method="ensemble", max_orders=1))


def by_intensity(project: Project) -> Policy[Briefing]:
    """This rule ignores the track, so it acts on storms that can reach no site too."""
    return StormPolicy(project.with_storm_settings(method="intensity"))


def no_transfers(project: Project) -> Policy[Briefing]:
    """Buy as if the stock were pooled, and move nothing. Goods go to the first receiver."""
    pooled = StormPolicy(replace(project, stock=None, lanes=()))
    receiver = int(Network.of(project).receivers[0])

    def policy(briefing: Briefing, states: Sequence[InventoryState]) -> list[list[Shipment]]:
        orders = pooled(
            briefing.without_roads(pooled.project), [state.pooled() for state in states]
        )
        return [[replace(order, to=receiver) for order in each] for each in orders]

    return policy


def _hours_until_wanted(position: Position, hits: StormDraws) -> float:
    """When the first site wants the product: the median over the members in which any does."""
    windows = hits.windows(position.product)
    wanted = position.surge.units(hits)[windows.hit] > 0
    first = np.full(hits.members, np.inf)
    np.minimum.at(first, hits.member[windows.hit[wanted]], windows.start[wanted])
    first = first[np.isfinite(first)]
    return float(np.median(first)) if len(first) else np.inf


def _once(
    project: Project, is_due: Callable[[Briefing, Position, StormDraws], bool]
) -> Policy[Briefing]:
    """A policy that acts once on each product in a storm, at the first advisory when it `is_due`.

    If no shipment pays then, the product is tried again at the next advisory.
    """
    planner = StormPolicy(project if project.by_site else project.with_storm_settings(max_orders=1))
    acted: set[tuple[str, int]] = set()  # By storm and the product's number.

    def policy(briefing: Briefing, states: Sequence[InventoryState]) -> list[Sequence[Shipment]]:
        shipments: list[Sequence[Shipment]] = [() for _ in states]
        forecast = briefing.as_last_decision().forecast
        if not (forecast and briefing.calendar.decides_now):
            return shipments
        storm, positions = briefing.advisory.storm, planner.positions(briefing, states)
        due = [
            n
            for n, position in enumerate(positions)
            if (storm, n) not in acted and is_due(briefing, position, forecast.hits)
        ]
        if due:
            found = planner.solve(
                [positions[n] for n in due],
                forecast,
                planner.budget_left(positions),
                booked_runs(briefing, states),
            )
            for n, advice in zip(due, found.products, strict=True):
                shipments[n] = advice.shipments
                acted.update([(storm, n)] if advice.shipments else [])
        return shipments

    return policy
