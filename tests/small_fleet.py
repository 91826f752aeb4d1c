"""A FICTIONAL storm and fleet small enough for the best policy to be found with no code of ours.

A depot with one or two trucks supplies three stores with two products, which come from one supplier
with a minimum. The planner acts every twelve hours, and learns a coin's toss at the second and
third decisions.
"""

from collections import Counter
from itertools import pairwise, permutations
from itertools import product as combinations

import numpy as np
from small_storm import ADVISORY, DEPOT, LAST_HOUR, START, Program, hourly

from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Lane, Product, Site, Supplier, Surge
from stormstock.inputs.settings import Settings, TruckSettings
from stormstock.inventory.policy import InventoryState
from stormstock.policies.storm.briefing import Briefing, StormForecast
from stormstock.policies.storm.calendar import Calendar
from stormstock.policies.storm.policy import StormPolicy
from stormstock.policies.storm.roads import Roads
from stormstock.policies.storm.tree import StormTree
from stormstock.storage.bundle import intensity_fit

HOURS, TOSSES, STORES = (0, 12, 24, 36, 48, 60), 2, range(3)
FREIGHT, LOADING, TRUCK = Delivery("truck", 24, 0), 4, 26
UNITS = (100.0, 200.0, 100.0)


class SmallFleet:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)

        def any_of(*values):
            return values[rng.integers(len(values))]

        self.endings = {
            tosses: [
                (n, any_of(44, 50, 62)) for n in STORES if rng.random() < 0.3 + 0.3 * sum(tosses)
            ]
            for tosses in combinations((0, 1), repeat=TOSSES)
        }
        self.products = tuple(
            Product(
                name,
                price,
                price * any_of(2, 3, 5),
                salvage_value=price * any_of(0.3, 0.7),
                needed_hours_before=timing[0],
                demand_hours=timing[1],
                space=space,
                pack_size=any_of(1, 10, 20),
                supplier="mill",
            )
            for name, price, space, timing in (
                ("water", 6, any_of(0.1, 0.2), any_of((24, 24), (36, 36), (12, 48))),
                ("tarps", 15, any_of(0.02, 0.1), any_of((24, 24), (12, 48), (-12, 24))),
            )
        )
        self.stock = np.array(
            [[*rng.choice([0, 0, 40], 3), any_of(0, 160, 400)] for _ in "ab"], float
        )
        self.trucks, self.stops, self.rate = any_of(1, 1, 2), any_of(2, 3), any_of(30, 75)
        self.minimum = any_of(0, 1500, 3000)
        self.lanes = [any_of(6, 8) for _ in STORES]
        self.legs = {frozenset(pair): any_of(2, 4) for pair in ((0, 1), (0, 2), (1, 2))}
        lanes = [Lane("depot", f"store {n}", self.lanes[n]) for n in STORES]
        lanes += [
            Lane(f"store {a}", f"store {b}", LOADING + self.legs[frozenset((a, b))])
            for a, b in permutations(STORES, 2)
        ]
        stores = [Site(f"store {n}", 30, -85, trucks=0) for n in STORES]
        truck = TruckSettings(space=TRUCK, max_stops=self.stops, cost_per_hour=self.rate)
        # The exact program knows nothing of roads, so here trucks may meet any wind.
        self.project = Project(
            folder=None,
            products=self.products,
            sites=(*stores, Site("depot", 30, -85, kind="depot", trucks=self.trucks)),
            surge=tuple(
                Surge(p.name, f"store {n}", "ts", UNITS[n]) for p in self.products for n in STORES
            ),
            deliveries=(FREIGHT,),
            suppliers=(Supplier("mill", self.minimum),),
            settings=Settings(trucks=truck),
            stock=(),
            lanes=tuple(lanes),
        ).with_storm_settings(road_risk=1.0)

    def times(self, stops):
        """The hours from leaving until each stop, and until the truck is back."""
        hours = [self.lanes[stops[0]]]
        for leg in pairwise(stops):
            hours.append(hours[-1] + self.legs[frozenset(leg)])
        return hours, hours[-1] + self.lanes[stops[-1]] - LOADING

    def wanted(self, tosses, product):
        wanted = np.zeros((3, LAST_HOUR))
        for site, winds in self.endings[tosses]:
            start = winds - product.needed_hours_before
            wanted[site] = hourly(UNITS[site], start, product.demand_hours, winds, winds + 18)
        return wanted

    def cost(self, tosses, shipments):
        """Hour by hour, with every rule checked, and the stock used charged at its salvage."""
        runs, ordered, total = Counter(), Counter(), 0
        for product, stock, own in zip(self.products, self.stock.copy(), shipments, strict=True):
            wanted, first = self.wanted(tosses, product), stock.sum()
            for each in own:
                assert each.quantity % product.pack_size == 0
                if each.run:
                    runs[each.run] += each.quantity * product.space
                    late = self.times(each.run.stops)[0][each.run.stops.index(each.to)]
                    assert each.arrives - each.leaves >= late - 1e-6
                else:
                    assert each.origin is None
                    ordered[each.leaves] += each.quantity * product.unit_cost
            for hour in range(LAST_HOUR):
                for each in own:
                    stock[each.to] += each.quantity * (round(each.arrives - START) == hour)
                    stock[DEPOT] -= each.quantity * (bool(each.run) and each.leaves == START + hour)
                assert stock.min() > -1e-6, "the depot sent what it did not have"
                total += product.shortage_cost * np.maximum(wanted[:, hour] - stock[:3], 0).sum()
                stock[:3] = np.maximum(stock[:3] - wanted[:, hour], 0)
            total += product.salvage_value * (first - stock.sum())
        assert all(value >= self.minimum for value in ordered.values())
        for run, space in runs.items():
            out = [r for r in runs if 0 <= run.leaves - r.leaves < self.times(r.stops)[1]]
            assert (
                len(out) <= self.trucks and space <= TRUCK + 1e-6 and len(run.stops) <= self.stops
            )
        return total + sum(ordered.values()) + sum(self.rate * (r.returns - r.leaves) for r in runs)

    def best(self):
        """The whole multistage program, with every run in every order of stops at every node."""
        program, bought, sent, trucks = Program(), {}, {}, {}
        routes = [way for n in range(self.stops) for way in permutations(STORES, n + 1)]
        nodes = sorted({(k, tosses[:k]) for tosses in self.endings for k in range(len(HOURS))})
        for node in nodes:
            chance, placed, value = 1 / 2 ** len(node[1]), program.variable(upper=1, whole=True), []
            for p in self.products:
                price = (p.unit_cost - p.salvage_value) * p.pack_size
                bought[node, p] = program.variable(chance * price, whole=True)
                program.row([(bought[node, p], p.pack_size), (placed, -700)], -np.inf, 0)
                value.append((bought[node, p], p.pack_size * p.unit_cost))
            program.row([*value, (placed, -self.minimum)], 0, np.inf)
            for way in routes:
                cost = chance * self.rate * self.times(way)[1]
                count = trucks[node, way] = program.variable(cost, self.trucks, whole=True)
                load = []
                for p, stop in combinations(self.products, way):
                    packs = sent[node, way, p, stop] = program.variable(whole=p.pack_size > 1)
                    load.append((packs, p.pack_size * p.space))
                    program.row(
                        [(packs, p.pack_size), (count, -UNITS[stop] - p.pack_size)], -np.inf, 0
                    )
                program.row([*load, (count, -TRUCK)], -np.inf, 0)

        never = 0
        for tosses in self.endings:
            path = [(hour, (k, tosses[:k])) for k, hour in enumerate(HOURS)]
            trips = [(hour, node, way) for hour, node in path for way in routes]
            for now in HOURS:
                out = [(trucks[n, w], 1) for h, n, w in trips if 0 <= now - h < self.times(w)[1]]
                program.row(out, 0, self.trucks)
            for p, stock in zip(self.products, self.stock, strict=True):
                for now in HOURS:
                    gone = [
                        (sent[n, w, p, s], p.pack_size) for h, n, w in trips if h <= now for s in w
                    ]
                    come = [(bought[n, p], -p.pack_size) for h, n in path if h + 24 <= now]
                    program.row([*gone, *come], -np.inf, stock[DEPOT])
                for store, wanted in enumerate(self.wanted(tosses, p)):
                    never, sold = never + p.shortage_cost * wanted.sum() / 4, []
                    supply = [
                        (h + self.times(w)[0][w.index(store)], sent[n, w, p, store])
                        for h, n, w in trips
                        if store in w
                    ]
                    for hour in (h for h in range(0, LAST_HOUR, 2) if wanted[h : h + 2].any()):
                        gain = (p.salvage_value - p.shortage_cost) / 4
                        sold.append((program.variable(gain, wanted[hour : hour + 2].sum()), 1))
                        come = [(packs, -p.pack_size) for h, packs in supply if h <= hour]
                        program.row([*sold, *come], -np.inf, stock[store])
        program.row([(program.variable(never, upper=1), 1)], 1, 1)
        return program.least(within=0.005, nodes=1500)

    def briefing(self, k, tosses):
        """The true tree at decision `k`, with a member for each ending that is still possible."""
        now, endings = HOURS[k], [end for end in self.endings if end[: len(tosses)] == tosses]
        rows = [(n, *hit) for n, end in enumerate(endings) for hit in self.endings[end]]
        member, site, hour = np.array(rows, dtype=int).reshape(-1, 3).T
        winds = hour - float(now)
        times = winds, winds, 0 * winds, winds + 1e-4, winds + 18
        hits = StormDraws(len(endings), member, site, 0 * site, *times)
        stages, first = [], 0
        for later in range(k, len(HOURS)):
            known = np.unique([str(end[:later]) for end in endings], return_inverse=True)[1]
            stages.append(first + known)
            first += known.max() + 1
        hours, everyone = np.array(HOURS[k:], float) - now, np.ones(len(endings), dtype=bool)
        calendar = Calendar(hours, 12, strict=True, in_recovery=k >= TOSSES)
        tree = StormTree(hours, np.array(stages), everyone, everyone, calendar)
        forecast = StormForecast(hits, tree, Roads.of(self.project, hits, None, START + now))
        return Briefing(START + now, ADVISORY, forecast, intensity_fit(), calendar)

    def advised(self, k=0, tosses=(), shipments=((), ())):
        """The expected cost of taking the advice at every decision."""
        if k == len(HOURS):
            return self.cost(tosses, shipments)
        states = [
            InventoryState(START, s[:, None], own)
            for s, own in zip(self.stock, shipments, strict=True)
        ]
        made = StormPolicy(self.project)(self.briefing(k, tosses), states)
        shipments = [(*old, *new) for old, new in zip(shipments, made, strict=True)]
        news = [(*tosses, toss) for toss in (0, 1)] if k < TOSSES else [tosses]
        return np.mean([self.advised(k + 1, each, shipments) for each in news])
