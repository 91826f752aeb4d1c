"""The estimate against the truth: a fictional business trades for a season in the simulator.

Its ERP exports counts and orders at random times, as files. Demand is certain, and is worked out
here without the library, so the estimate from those files must be the true stock at every site.
"""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from notice_documents import advice

from stormstock import load_project
from stormstock.clock import at_hours, in_hours
from stormstock.inputs.records import Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.network import Restocking
from stormstock.inventory.policy import Shipment
from stormstock.inventory.simulator import Inventory, Item, scheduled
from stormstock.stock.account import Account, stock_for_plan
from stormstock.storage import results

SITES, SIZES = ("Depot", "Bay", "Cape", "Dune"), np.array([0, 1, 2, 5])
JUNE = int(in_hours(datetime(2026, 6, 1, tzinfo=UTC)))
HOURS = 180 * 24
MONTHLY, SURGE, BEFORE, LASTS, SHUT_HOURS = 900, 60, 12, 96, 30


@dataclass
class Order:
    shipment: Shipment
    cancelled: bool


@dataclass
class Demand:
    """Units by hour and site."""

    hourly: np.ndarray
    paths: int = 1
    changes: tuple = ()

    def between(self, start, end):
        units = self.hourly[int(start) - JUNE : int(end) - JUNE].sum(axis=0)[:, None]
        return units, 0 * units


class Business:
    """With `restocking`, the depot refills the stores unrecorded. Without, only transfers do."""

    def __init__(self, seed, by_site, restocking):
        self.rng = rng = np.random.default_rng(seed)
        self.by_site, self.restocking = by_site, restocking
        self.gales = {site: JUNE + int(rng.integers(60, 62) * 24 + site) for site in (1, 3)}
        shut = JUNE + int(rng.integers(100, 120) * 24)
        self.refit = (shut, shut + int(rng.integers(2, 20)) * 24)
        self.closures = {s: [(h, h + SHUT_HOURS)] for s, h in self.gales.items()} | {
            2: [self.refit]
        }
        self.orders = [self._order() for _ in range(12 if restocking or not by_site else 40)]
        self.levels = self._trade()

    def _order(self):
        rng, leaves = self.rng, JUNE + int(self.rng.integers(HOURS - 400))
        moves = self.by_site and not self.restocking and rng.random() < 0.7
        shipment = Shipment(
            float(rng.integers(20, 300) if moves else rng.integers(100, 900)),
            leaves,
            leaves + int(rng.integers(1, 30 if moves else 300)),
            to=int(rng.integers(1, 4)) if moves else 0,
            origin=0 if moves else None,
        )
        if self.by_site:
            shipment = scheduled(self.closures, shipment)
        # A bare date means the start of its day, so no delivery here is at midnight.
        arrives = shipment.arrives + (shipment.arrives % 24 == 0)
        return Order(replace(shipment, arrives=arrives), rng.random() < 0.15)

    def _demand(self):
        hours = [at_hours(JUNE + hour) for hour in range(HOURS + 1)]
        rate = np.array([MONTHLY / 24 / monthrange(t.year, t.month)[1] for t in hours])
        ordinary, surge = rate[:, None] * SIZES / SIZES.sum(), np.zeros((HOURS + 1, 4))
        for site, gale in self.gales.items():
            surge[gale - JUNE - BEFORE :][:LASTS, site] = SURGE * SIZES[site] / LASTS
        for units in (ordinary, surge):
            for site, [(shut, reopens)] in self.closures.items():
                units[reopens - JUNE, site] += units[
                    max(shut, reopens - 168) - JUNE : reopens - JUNE, site
                ].sum()
                units[shut - JUNE : reopens - JUNE, site] = 0
        return ordinary, surge

    def _trade(self):
        """By hour and site, the stock once that hour's goods are in and before any leave."""
        start = np.array([600.0, 80, 150, 300])
        ordinary, surge = self._demand()
        if not self.by_site:
            start, ordinary, surge = (
                a.sum(axis=-1, keepdims=True) for a in (start, ordinary, surge)
            )
        demand = Demand(ordinary)
        demand.between = lambda a, b: (
            Demand(ordinary).between(a, b)[0],
            Demand(surge).between(a, b)[0],
        )
        restocking = Restocking(np.zeros(4, dtype=int), start) if self.restocking else None
        costs = Costs.of_one_storm(Product("water", 1, 5))
        inventory = Inventory(
            Item(demand, costs, (JUNE, JUNE + HOURS + 1), start, restocking=restocking)
        )
        placed = sorted(
            (o for o in self.orders if not o.cancelled), key=lambda o: o.shipment.leaves
        )
        levels = []
        for hour in range(JUNE, JUNE + HOURS):
            inventory.advance(hour)
            levels.append(inventory.stock[:, 0].copy())
            while placed and placed[0].shipment.leaves == hour:
                order = placed.pop(0)
                if order.shipment.origin is not None:  # The ERP records what was really loaded.
                    loaded = min(order.shipment.quantity, inventory.stock[0].item())
                    order.shipment = replace(order.shipment, quantity=loaded)
                inventory.send([order.shipment])
        return np.array(levels)

    def export(self, folder, counted, exported):
        """`counted` has an hour for each site. The orders are those placed by `exported`."""
        counts = [
            (self.levels[hour - JUNE, site], spelt(hour)) for site, hour in enumerate(counted)
        ]
        own = ",," if self.by_site else ",{},{}".format(*counts[0])
        shut = {"Cape": ",".join(map(spelt, self.refit))}
        files = {
            "products.csv": [
                "product,unit_cost,shortage_cost,monthly_demand,needed_hours_before,demand_hours,"
                "on_hand,counted_on",
                f"water,1,5,{MONTHLY},{BEFORE},{LASTS}{own}",
            ],
            "sites.csv": ["site,lat,lon,kind,size,closed_from,closed_until"]
            + [
                f"{name},{28 + n / 4},-82,{'store' if n else 'depot'},{SIZES[n] or 1},"
                + shut.get(name, ",")
                for n, name in enumerate(SITES)
            ],
            "surge.csv": ["product,site,wind,mean", f"water,*,ts,{SURGE}"],
            "open_orders.csv": [
                "PO Number,Item,Qty Ordered,Qty Received,Order Date,ETA,Status,From,To"
            ]
            + [
                self._row(n, o, exported)
                for n, o in enumerate(self.orders)
                if o.shipment.leaves < exported
            ],
            "stormstock.toml": [
                f"[storm]\nclosed_hours = {SHUT_HOURS}\n[stock]",
                f'restocking = "{"assumed" if self.restocking else "recorded"}"',
            ],
        }
        if self.by_site:
            rows = [
                f"water,{site},{units},{time}"
                for site, (units, time) in zip(SITES, counts, strict=True)
            ]
            files["stock.csv"] = ["product,site,on_hand,counted_on", *rows]
        for name, lines in files.items():
            (folder / name).write_text("\n".join(lines) + "\n")

    def _row(self, number, order, exported):
        each = order.shipment
        came = not order.cancelled and each.arrives <= exported
        status = "Cancelled" if order.cancelled else "Closed" if came else "Open"
        ends = (
            ("" if each.origin is None else "Depot", SITES[each.to]) if self.by_site else ("", "")
        )
        times = spelt(each.leaves), spelt(each.arrives)
        return ",".join(
            map(str, (number, "water", each.quantity, each.quantity * came, *times, status, *ends))
        )

    def keep_storm(self, folder):
        made = advice("wait", 0, storm="al012026", p34=0.9)
        sites = [
            made.sites[0].replace(site=SITES[n], likely_arrival=at_hours(hour), likely_peak_kt=50)
            for n, hour in self.gales.items()
        ]
        made = made.replace(issued=at_hours(JUNE + 59 * 24), sites=sites)
        results.keep(folder, "advice", "storm", made.to_json())


def spelt(hour):
    """In local time with its offset, as an ERP in Florida would write it."""
    return f"{at_hours(hour) - timedelta(hours=4):%Y-%m-%d %H:%M}-04:00"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("by_site", "restocking"),
    [(False, False), (True, False), (True, True)],
    ids=["pooled", "transfers recorded", "depot refills stores"],
)
def test_with_certain_demand_the_estimate_is_the_true_stock(tmp_path, seed, by_site, restocking):
    business = Business(seed, by_site, restocking)
    business.keep_storm(tmp_path)
    rng, moved = business.rng, 0
    # The storm's demand begins before its gales, and stored advice tells of it only after them.
    days = [*rng.integers(31, 58, 3), 63, 64, *rng.integers(65, 100, 3), *rng.integers(100, 179, 8)]
    for day in days:
        now = JUNE + 24 * int(day)
        counted = now - rng.integers(1, 30 * 24, 4 if by_site else 1)
        if restocking:  # An unrecorded refill can be estimated only between counts of one time.
            counted[:] = counted[0]
        leaving = [order.shipment.leaves for order in business.orders]
        exported = rng.integers(max(hour for hour in [JUNE, *leaving] if hour < now) + 1, now + 1)
        business.export(tmp_path, counted.tolist(), max(exported, counted.max()))

        project, truth = load_project(tmp_path), business.levels[now - JUNE]
        estimate = Account.of(project, at_hours(now)).states["water"].stock[:, 0]
        assert estimate == pytest.approx(truth, abs=0.01), day
        on_road = sum(
            order.shipment.quantity
            for order in business.orders
            if order.shipment.origin is not None and not order.cancelled
            if order.shipment.leaves < now < order.shipment.arrives
        )
        total = stock_for_plan(project, at_hours(now).date()).totals["water"]
        assert total == pytest.approx(truth.sum() + on_road, abs=0.01), day
        moved += abs(truth.sum() - project.products[0].on_hand) > 1
    assert moved > len(days) / 2
