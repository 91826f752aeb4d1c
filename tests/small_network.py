"""A depot and three stores in a small storm, with the whole multistage program as the yardstick."""

from dataclasses import replace

import numpy as np
from fictional_advisories import ISSUED
from small_storm import FREIGHT, HOURS, LAST_HOUR, Program, SmallStorm, tosses_up_to

from stormstock.clock import at_hours, in_hours
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import Lane, Site
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState
from stormstock.policies.network.dispatch import dispatch
from stormstock.policies.network.position import Position, Scene

DEPOT, START = 3, in_hours(ISSUED)
SITES = (*(Site(f"store {n}", 30, -85) for n in range(3)), Site("depot", 35, -85, kind="depot"))
DEPARTURES = range(0, 132, 6)


class SmallNetwork(SmallStorm):
    def __init__(self, seed, free_lanes=False, **storm):
        super().__init__(seed, **storm)
        rng = np.random.default_rng([seed, 1])
        self.hours = rng.choice([6, 12], 3) * (not free_lanes)
        self.costs = rng.choice([0.5, 1.0, 2.0], 3) * (not free_lanes)
        self.stock = np.array(
            [*rng.choice([0, 0, 40], 3) * (not free_lanes), rng.choice([0, 150, 400])], float
        )
        lanes = [Lane("depot", f"store {n}", self.hours[n], self.costs[n]) for n in range(3)]
        self.project = Project(None, (), SITES, stock=(), lanes=tuple(lanes))
        surge = SurgeTable(np.vstack([self.case.surge.mean, np.zeros(7)]), np.zeros((4, 7)))
        self.case = replace(self.case, product=replace(self.case.product, space=1), surge=surge)

    def cost(self, tosses, shipments):
        """Hour by hour. Taking more from the depot than it has is an error."""
        stock, short, wanted = self.stock.copy(), 0, self.wanted(tosses)
        for hour in range(LAST_HOUR):
            for each in shipments:
                stock[each.to] += each.quantity * (np.ceil(each.arrives - START) == hour)
                if each.origin is not None and np.ceil(each.leaves - START) == hour:
                    stock[each.origin] -= each.quantity
            assert stock.min() > -1e-6
            short += np.maximum(wanted[:, hour] - stock[:3], 0).sum()
            stock[:3] = np.maximum(stock[:3] - wanted[:, hour], 0)
        spent, product = sum(s.quantity * s.unit_cost for s in shipments), self.case.product
        return spent + product.shortage_cost * short - product.salvage_value * stock.sum()

    def best(self):
        """Stock on hand is charged at its salvage, so that costs are those of using it."""
        program, product, orders, moves = Program(), self.case.product, {}, {}
        for seen in tosses_up_to(3):
            flags = [program.variable(upper=1, whole=True) for _ in FREIGHT]
            program.row([(flag, 1) for flag in flags], 0, 2 if len(seen) == 3 else 1)
            for freight, flag in zip(FREIGHT, flags, strict=True):
                price = 10 * (1 + freight.premium) - product.salvage_value
                orders[seen, freight] = program.variable(price / 2 ** len(seen))
                program.row([(orders[seen, freight], 1), (flag, -1000)], -np.inf, 0)
            for hour in (hour for hour in DEPARTURES if min(hour // 12, 3) == len(seen)):
                for store in range(3):
                    moves[seen, hour, store] = program.variable(self.costs[store] / 2 ** len(seen))
        never = 0
        for tosses in self.endings:
            sent = {
                (h, s): moves[tosses[: min(h // 12, 3)], h, s] for h in DEPARTURES for s in range(3)
            }
            for hour in DEPARTURES:
                come = [
                    (orders[tosses[:k], freight], -1)
                    for k in range(4)
                    for freight in FREIGHT
                    if HOURS[k] + freight.lead_time_hours <= hour
                ]
                gone = [(units, 1) for (h, _), units in sent.items() if h <= hour]
                program.row([*gone, *come], -np.inf, self.stock[DEPOT])
            for store, wanted in enumerate(self.wanted(tosses)):
                never, sold = never + product.shortage_cost * wanted.sum() / 8, []
                for hour in (
                    hour for hour in range(0, LAST_HOUR, 6) if wanted[hour : hour + 6].any()
                ):
                    gain = (product.salvage_value - product.shortage_cost) / 8
                    sold.append((program.variable(gain, wanted[hour : hour + 6].sum()), 1))
                    come = [
                        (sent[h, store], -1) for h in DEPARTURES if h + self.hours[store] <= hour
                    ]
                    program.row([*sold, *come], -np.inf, self.stock[store])
        return never + program.least()

    def dispatch(self, tosses, shipments):
        now = START + HOURS[len(tosses)]
        scene = Scene.of(self.project, Network.of(self.project), self.threat(tosses), now)
        case = replace(self.case, now=at_hours(now), stock_hours=START - now)
        state = InventoryState(START, self.stock[:, None], shipments)
        return dispatch([Position.of(case, state, scene)], scene)[0]

    def advised(self, tosses=(), shipments=()):
        shipments = (*shipments, *self.dispatch(tosses, shipments).shipments)
        if len(tosses) == 3:
            return self.cost(tosses, shipments) + self.case.product.salvage_value * self.stock.sum()
        return np.mean([self.advised((*tosses, toss), shipments) for toss in (0, 1)])
