"""A FICTIONAL storm small enough for its best policy to be found exactly, with no code of ours.

A coin is tossed at each of three later advisories, and each run of tosses ends its own way. The
business has three stores, and either pooled stock or a depot that supplies them.
"""

from itertools import product as combinations
from math import ceil

import numpy as np
from fictional_advisories import ISSUED, advisory_text
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from stormstock import read_advisory
from stormstock.clock import in_hours
from stormstock.demand.storm import StormDraws
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Lane, Product, Site, Surge
from stormstock.inputs.settings import Settings
from stormstock.inventory.policy import InventoryState
from stormstock.policies.storm.briefing import Briefing, StormForecast
from stormstock.policies.storm.policy import StormPolicy
from stormstock.policies.storm.roads import Roads
from stormstock.policies.storm.tree import StormTree
from stormstock.storage.bundle import intensity_fit

FREIGHT = (Delivery("truck", 48, 0), Delivery("air", 18, 0.5))
HOURS, LAST_HOUR, START = (0, 12, 24, 36), 220, in_hours(ISSUED)
UNITS, DEPOT = (100.0, 200.0, 100.0), 3
STORES = tuple(Site(f"store {n}", 30, -85) for n in range(3))
# Every time in the storm is an even hour, so no truck gains by leaving at an odd one.
DEPARTURES = range(0, 132, 2)
ADVISORY = read_advisory(advisory_text())


class Program:
    """A mixed-integer program, written a variable and a row at a time."""

    def __init__(self):
        self.costs, self.upper, self.whole, self.rows = [], [], [], []

    def variable(self, cost=0.0, upper=np.inf, whole=False):
        self.costs.append(cost), self.upper.append(upper), self.whole.append(whole)
        return len(self.costs) - 1

    def row(self, entries, low, high):
        self.rows.append((entries, low, high))

    def least(self, within=1e-3, nodes=None):
        """A floor under the least cost, and `within` a share of it unless `nodes` run out."""
        matrix = lil_array((len(self.rows), len(self.costs)))
        for n, (entries, _, _) in enumerate(self.rows):
            for column, coefficient in entries:
                matrix[n, column] += coefficient
        rows = LinearConstraint(matrix, *np.array([row[1:] for row in self.rows]).T)
        whole, bounds = self.whole, Bounds(0, self.upper)
        options = {"mip_rel_gap": within, "node_limit": nodes}
        return milp(
            self.costs, constraints=rows, integrality=whole, bounds=bounds, options=options
        ).mip_dual_bound


def hourly(units, start, length, shut, reopens):
    """The units wanted in each hour, with those of a closure put off until the reopening."""
    wanted = np.zeros(LAST_HOUR)
    for hour in range(start, start + max(length, 1)):
        waits = shut <= hour < reopens if length else shut < hour < reopens
        wanted[reopens if waits else hour] += units / max(length, 1)
    return wanted


def tosses_up_to(count):
    return [run for n in range(count + 1) for run in combinations((0, 1), repeat=n)]


class SmallStorm:
    def __init__(
        self, seed, by_site=False, max_orders=None, packs=(1,), minimums=(0,), timing=None
    ):
        rng = np.random.default_rng(seed)
        self.endings = {
            tosses: [
                (site, int(rng.choice([44, 50, 62, 70])), int(rng.choice([18, 48])))
                for site in range(3)
                if rng.random() < 0.1 + 0.27 * sum(tosses)
            ]
            for tosses in combinations((0, 1), repeat=3)
        }
        shortage, salvage = float(rng.choice([20, 40, 90])), float(rng.choice([0, 6]))
        timings = [(0, 0), (24, 24), (36, 36), (12, 48), (24, 72), (-12, 24)]
        before, length = timing or timings[rng.integers(len(timings))]
        self.hours, self.costs = rng.choice([6, 12], 3), rng.choice([0.5, 1.0, 2.0], 3)
        stock = [*rng.choice([0, 0, 40], 3), rng.choice([0, 150, 400])]
        self.stock = np.array(stock if by_site else [0], float)
        self.product = Product(
            "p",
            10,
            shortage,
            salvage_value=salvage,
            needed_hours_before=before,
            demand_hours=length,
            space=1,
            pack_size=int(rng.choice(packs)),
            min_order=int(rng.choice(minimums)),
        )
        lanes = [Lane("depot", f"store {n}", self.hours[n], self.costs[n]) for n in range(3)]
        # The exact program knows nothing of roads, so here trucks may meet any wind.
        self.project = Project(
            folder=None,
            products=(self.product,),
            sites=(*STORES, Site("depot", 35, -85, kind="depot")),
            surge=tuple(Surge("p", s.name, "ts", n) for s, n in zip(STORES, UNITS, strict=True)),
            deliveries=FREIGHT,
            settings=Settings(trucks={"least_charge": 0}),
            stock=() if by_site else None,
            lanes=tuple(lanes) if by_site else (),
        ).with_storm_settings(max_orders=max_orders, road_risk=1.0)

    def wanted(self, tosses):
        """Stocks × hours: a row for each store, or one for the pool."""
        product, wanted = self.product, np.zeros((3, LAST_HOUR))
        for site, winds, closed in self.endings[tosses]:
            start = winds - product.needed_hours_before
            wanted[site] = hourly(UNITS[site], start, product.demand_hours, winds, winds + closed)
        return wanted if self.project.by_site else wanted.sum(axis=0, keepdims=True)

    def cost(self, tosses, shipments):
        """Hour by hour, with the stock that is used charged at its salvage."""
        stock, short, wanted = self.stock.copy(), 0, self.wanted(tosses)
        selling = slice(len(wanted))
        for hour in range(LAST_HOUR):
            for each in shipments:
                stock[each.to] += each.quantity * (ceil(each.arrives - START - 1e-6) == hour)
                if each.origin is not None and ceil(each.leaves - START - 1e-6) == hour:
                    stock[each.origin] -= each.quantity
            assert stock.min() > -1e-6, "the depot sent what it did not have"
            short += np.maximum(wanted[:, hour] - stock[selling], 0).sum()
            stock[selling] = np.maximum(stock[selling] - wanted[:, hour], 0)
        spent, used = (
            sum(s.quantity * s.unit_cost for s in shipments),
            self.stock.sum() - stock.sum(),
        )
        return spent + self.product.shortage_cost * short + self.product.salvage_value * used

    def best(self):
        """The whole multistage program, with every shipment at every node in whole packs."""
        program, product, orders, placed, moves = Program(), self.product, {}, {}, {}
        pack, by_site = product.pack_size, self.project.by_site
        for seen in tosses_up_to(3):
            chance = pack / 2 ** len(seen)
            for freight in FREIGHT:
                price = 10 * (1 + freight.premium) - product.salvage_value
                packs = orders[seen, freight] = program.variable(price * chance, whole=True)
                flag = placed[seen, freight] = program.variable(upper=1, whole=True)
                program.row([(packs, pack), (flag, -500)], -np.inf, 0)
                program.row([(packs, pack), (flag, -product.min_order)], 0, np.inf)
            for hour in (h for h in DEPARTURES if by_site and min(h // 12, 3) == len(seen)):
                for store in range(3):
                    moves[seen, hour, store] = program.variable(
                        self.costs[store] * chance, whole=True
                    )

        never = 0
        for tosses in self.endings:
            path = [(tosses[:k], freight) for k in range(4) for freight in FREIGHT]
            program.row(
                [(placed[key], 1) for key in path], 0, self.project.settings.storm.max_orders or 8
            )
            bought = [(HOURS[len(key[0])] + key[1].lead_time_hours, orders[key]) for key in path]
            supplies = [bought]
            if by_site:
                sent = [
                    [(h, moves[tosses[: min(h // 12, 3)], h, s]) for h in DEPARTURES]
                    for s in range(3)
                ]
                supplies = [[(h + self.hours[s], packs) for h, packs in sent[s]] for s in range(3)]
                for hour in DEPARTURES:
                    gone = [(packs, pack) for each in sent for h, packs in each if h <= hour]
                    come = [(packs, -pack) for h, packs in bought if h <= hour]
                    program.row([*gone, *come], -np.inf, self.stock[DEPOT])
            for stock, supply, wanted in zip(
                self.stock, supplies, self.wanted(tosses), strict=False
            ):
                never, sold = never + product.shortage_cost * wanted.sum() / 8, []
                for hour in (
                    hour for hour in range(0, LAST_HOUR, 2) if wanted[hour : hour + 2].any()
                ):
                    gain = (product.salvage_value - product.shortage_cost) / 8
                    sold.append((program.variable(gain, wanted[hour : hour + 2].sum()), 1))
                    come = [(packs, -pack) for h, packs in supply if h <= hour]
                    program.row([*sold, *come], -np.inf, stock)
        # The constant is a variable, so that the solver's gap is a share of the whole cost.
        program.row([(program.variable(never, upper=1), 1)], 1, 1)
        return program.least()

    def briefing(self, tosses):
        """The true tree, with a member for each ending that is still possible."""
        now, seen = HOURS[len(tosses)], len(tosses)
        endings = [end for end in self.endings if end[:seen] == tosses]
        rows = [(n, *hit) for n, end in enumerate(endings) for hit in self.endings[end]]
        member, site, hour, closed = np.array(rows, dtype=int).reshape(-1, 4).T
        winds = hour - float(now)
        hits = StormDraws(
            len(endings),
            member,
            site,
            0 * site,
            winds,
            winds,
            0 * winds,
            winds + 1e-4,
            winds + closed,
        )
        # Stage k tells apart the first k tosses to come. Endings are listed in that order.
        stages = [
            2**k - 1 + np.arange(len(endings)) * 2**k // len(endings) for k in range(4 - seen)
        ]
        everyone = np.ones(len(endings), dtype=bool)
        tree = StormTree(np.array(HOURS[seen:], float) - now, np.array(stages), everyone, everyone)
        forecast = StormForecast(hits, tree, Roads.of(self.project, hits, None, START + now))
        return Briefing(START + now, ADVISORY, forecast, intensity_fit(), tree.calendar)

    def advice(self, tosses=(), shipments=()):
        state = InventoryState(START, self.stock[:, None], shipments)
        return StormPolicy(self.project).advise(self.briefing(tosses), [state]).products[0]

    def advised(self, tosses=(), shipments=()):
        """The expected cost of taking the advice at every advisory."""
        shipments = (*shipments, *self.advice(tosses, shipments).shipments)
        if len(tosses) == 3:
            return self.cost(tosses, shipments)
        return np.mean([self.advised((*tosses, toss), shipments) for toss in (0, 1)])
