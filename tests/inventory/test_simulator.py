"""The simulator against a clerk who goes through the hours one by one."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import Review, Shipment
from stormstock.inventory.simulator import Item, simulate

SITES, PATHS, HOURS = 3, 4, 24
EDGES = (0, 10, HOURS)
COSTS = Costs(holding=np.array([0.5, 0.2]), shortage=np.array([30, 40]), salvage=3, relief=8)


@dataclass
class HourlyDemand:
    """Arrays of hours × sites × paths."""

    ordinary: np.ndarray
    surge: np.ndarray
    paths = PATHS
    changes = range(HOURS)

    def between(self, start, end):
        return self.ordinary[start:end].sum(axis=0), self.surge[start:end].sum(axis=0)


class Blind(Review):
    counts_stock = False


def random_case(seed):
    rng = np.random.default_rng(seed)
    demand = HourlyDemand(*rng.poisson(1.0, (2, HOURS, SITES, PATHS)))
    shipments = [
        Shipment(
            int(rng.integers(1, 40)),
            leaves,
            leaves + int(rng.integers(0, 6)),
            unit_cost=float(rng.uniform(1, 9)),
            to=int(rng.integers(SITES)),
            origin=[None, 0, 1][rng.integers(3)],
        )
        for leaves in sorted(rng.integers(0, HOURS, 12).tolist())
    ]
    # Every site has reopened by the last hour, so that all shipments leave.
    closures = {
        site: [tuple(each) for each in np.sort(rng.integers(0, HOURS, (2, 2))).tolist()]
        for site in range(SITES)
        if rng.random() < 0.5
    }
    on_hand = rng.integers(0, 30, SITES).tolist()
    return Item(demand, COSTS, EDGES, on_hand, closures=closures), shipments


def by_the_clerk(item, shipments, path):
    stock, due, cost, short = list(item.on_hand), [], 0, 0
    waiting = list(shipments)

    def unload(hour, shut):
        for truck in [(at, site, units) for at, site, units in due if at <= hour]:
            if truck[1] not in shut:
                stock[truck[1]] += truck[2]
                due.remove(truck)

    for hour in range(HOURS):
        shut = {
            site for site, spans in item.closures.items() if any(a <= hour < b for a, b in spans)
        }
        unload(hour, shut)
        for s in [s for s in waiting if s.leaves <= hour and s.origin not in shut]:
            waiting.remove(s)
            units = s.quantity if s.origin is None else min(s.quantity, stock[s.origin])
            if s.origin is not None:
                stock[s.origin] -= units
            cost += units * s.unit_cost
            due.append((hour + s.arrives - s.leaves, s.to, units))
            unload(hour, shut)
        penalty = 30 if hour < 10 else 40
        for wanted, each in ((item.demand.ordinary, penalty), (item.demand.surge, penalty - 8)):
            for site, units in enumerate(wanted[hour, :, path]):
                lost = max(units - stock[site], 0)
                stock[site] -= units - lost
                cost, short = cost + each * lost, short + lost
        cost += {9: 0.5, 23: 0.2}.get(hour, 0) * sum(stock)
    left = sum(stock) + sum(units for *_, units in due)
    return cost - 3 * left, short, left


@given(st.integers(0, 10**6))
def test_costs_shortages_and_leftovers_are_the_clerks(seed):
    item, shipments = random_case(seed)
    [outcome] = simulate([item], lambda *_: [shipments], [Review(0)])
    expected = np.array([by_the_clerk(item, shipments, path) for path in range(PATHS)]).T
    assert np.array([outcome.cost, outcome.short, outcome.left]) == pytest.approx(expected)


@given(st.integers(0, 10**6))
def test_units_are_conserved(seed):
    item, shipments = random_case(seed)
    [outcome] = simulate([item], lambda *_: [shipments], [Review(0)])
    sold = (item.demand.ordinary + item.demand.surge).sum(axis=(0, 1)) - outcome.short
    bought = sum(shipment.quantity for shipment in shipments if shipment.origin is None)
    assert sum(item.on_hand) + bought == pytest.approx(sold + outcome.left)


@pytest.mark.parametrize(("review", "seen"), [(Review, [100, 99, 93]), (Blind, [100, 105, 105])])
def test_a_policy_sees_sales_only_through_counts(review, seen):
    demand = HourlyDemand(np.zeros((HOURS, 1, PATHS)), np.ones((HOURS, 1, PATHS)))
    positions = []

    def policy(now, states):
        positions.append(states[0].position(by=HOURS)[0])
        return [[Shipment(5, 0, 8)] if now.time == 0 else []]

    simulate([Item(demand, COSTS, EDGES, [100])], policy, map(review, (0, 6, 12)))
    assert positions == seen
