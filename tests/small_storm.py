"""A storm small enough for its best policy to be found exactly, with no code of the planner's."""

from dataclasses import replace
from itertools import product as combinations

import numpy as np
from fictional_advisories import ISSUED
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from stormstock.demand.storm import StormDraws
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.records import Delivery, Product
from stormstock.policies.storm.advice import advise
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.threat import Threat

FREIGHT = (Delivery("truck", 48, 0), Delivery("air", 18, 0.5))
HOURS, LAST_HOUR, COPIES = (0, 12, 24, 36), 220, 400


class Program:
    """A mixed-integer program, written a variable and a row at a time."""

    def __init__(self):
        self.costs, self.upper, self.whole, self.rows = [], [], [], []

    def variable(self, cost=0.0, upper=np.inf, whole=False):
        self.costs.append(cost), self.upper.append(upper), self.whole.append(whole)
        return len(self.costs) - 1

    def row(self, entries, low, high):
        self.rows.append((entries, low, high))

    def least(self):
        matrix = lil_array((len(self.rows), len(self.costs)))
        for n, (entries, _, _) in enumerate(self.rows):
            for column, coefficient in entries:
                matrix[n, column] += coefficient
        rows = LinearConstraint(matrix, *np.array([row[1:] for row in self.rows]).T)
        bounds = Bounds(0, self.upper)
        return milp(self.costs, constraints=rows, integrality=self.whole, bounds=bounds).fun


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
    """A coin is tossed at each of three later advisories. Each run of tosses ends its own way."""

    UNITS = (100.0, 200.0, 100.0)

    def __init__(self, seed, orders_left=None, deadlines=(44, 50, 62, 70), timing=None):
        rng = np.random.default_rng(seed)
        self.endings = {
            tosses: [
                (site, int(rng.choice(deadlines)), int(rng.choice([18, 48])))
                for site in range(3)
                if rng.random() < 0.1 + 0.27 * sum(tosses)
            ]
            for tosses in combinations((0, 1), repeat=3)
        }
        shortage, salvage = float(rng.choice([20, 40, 90])), float(rng.choice([0, 6]))
        timings = [(0, 0), (24, 24), (36, 36), (12, 48), (24, 72), (-12, 24)]
        before, length = timing or timings[rng.integers(len(timings))]
        product = Product(
            "p", 10, shortage, 0, salvage, needed_hours_before=before, demand_hours=length
        )
        surge = SurgeTable(np.tile(np.array(self.UNITS)[:, None], 7), np.zeros((3, 7)))
        self.case = Case(product, surge, FREIGHT, ISSUED, orders_left=orders_left)

    def wanted(self, tosses):
        """Sites × hours."""
        product, wanted = self.case.product, np.zeros((3, LAST_HOUR))
        for site, winds, closed in self.endings[tosses]:
            start = winds - product.needed_hours_before
            wanted[site] = hourly(
                self.UNITS[site], start, product.demand_hours, winds, winds + closed
            )
        return wanted

    def cost(self, tosses, orders):
        """Of (arrival hour, units, unit cost) orders, hour by hour."""
        stock = short = 0
        for hour, wanted in enumerate(self.wanted(tosses).sum(axis=0)):
            stock += sum(units for arrives, units, _ in orders if arrives == hour)
            stock, short = max(stock - wanted, 0), short + max(wanted - stock, 0)
        spent, product = sum(units * price for _, units, price in orders), self.case.product
        return spent + product.shortage_cost * short - product.salvage_value * stock

    def best(self):
        """The whole multistage program, with one freight at each advisory."""
        program, product, orders, used = Program(), self.case.product, {}, {}
        for seen in tosses_up_to(3):
            for freight in FREIGHT:
                price = 10 * (1 + freight.premium) - product.salvage_value
                orders[seen, freight] = units = program.variable(price / 2 ** len(seen))
                used[seen, freight] = flag = program.variable(upper=1, whole=True)
                program.row([(units, 1), (flag, -1000)], -np.inf, 0)
            program.row([(used[seen, freight], 1) for freight in FREIGHT], 0, 1)
        never = 0
        for tosses in self.endings:
            path = [(tosses[:k], freight) for k in range(4) for freight in FREIGHT]
            arrives = {key: HOURS[len(key[0])] + key[1].lead_time_hours for key in path}
            program.row([(used[key], 1) for key in path], 0, self.case.orders_left or 4)
            wanted, sold = self.wanted(tosses).sum(axis=0), []
            never += product.shortage_cost * wanted.sum() / 8
            edges = sorted({*arrives.values()})
            for start, end in zip(edges, [*edges[1:], LAST_HOUR], strict=True):
                gain = (product.salvage_value - product.shortage_cost) / 8
                sold.append((program.variable(gain, wanted[start:end].sum()), 1))
                come = [(orders[key], -1) for key in path if arrives[key] <= start]
                program.row([*sold, *come], -np.inf, 0)
        return never + program.least()

    def threat(self, tosses):
        now, seen = HOURS[len(tosses)], len(tosses)
        endings = [end for end in self.endings if end[:seen] == tosses] * COPIES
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
            winds + 1e-6,
            winds + closed,
        )
        outlooks = [
            [sum(toss << n for n, toss in enumerate(end[seen:k])) for end in endings]
            for k in range(seen, 4)
        ]
        return Threat(hits, np.array(HOURS[seen:], float) - now, np.array(outlooks), len(endings))

    def advised(self, tosses=(), orders=()):
        """The expected cost of taking the advice at every advisory."""
        now = HOURS[len(tosses)]
        left = self.case.orders_left and self.case.orders_left - len(orders)
        arrivals = tuple(sorted((hour - now, units) for hour, units, _ in orders))
        case = replace(self.case, arrivals=arrivals, stock_hours=-now, orders_left=left)
        advice = advise(case, self.threat(tosses))
        if advice.action == "order":
            freight = advice.delivery
            orders = (
                *orders,
                (now + freight.lead_time_hours, advice.quantity, case.unit_cost(freight)),
            )
        if len(tosses) == 3:
            return self.cost(tosses, orders)
        return np.mean([self.advised((*tosses, toss), orders) for toss in (0, 1)])
