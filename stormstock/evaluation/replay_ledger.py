"""One product's orders through a past storm, and what they came to cost."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self

import numpy as np

from stormstock.demand.surge import SurgeTable
from stormstock.hazard.hits import Hits
from stormstock.inputs.project import Project
from stormstock.inputs.records import Delivery, Product
from stormstock.inventory.roll_forward import ordinary_demand
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.case import HOUR, Case
from stormstock.policies.storm.shortfall import Shortfall, shortfall_of


@dataclass(frozen=True)
class Placed:
    """An order, with the number and time of the advisory at which it was placed."""

    advisory: str
    issued: datetime
    quantity: int
    delivery: Delivery
    spend: float

    @property
    def arrives(self) -> datetime:
        return self.issued + self.delivery.lead_time_hours * HOUR


@dataclass(frozen=True, eq=False)
class Ledger:
    """The case as it stood at `opened`, before any winds, and the orders placed since."""

    opening: Case
    opened: datetime
    orders: tuple[Placed, ...] = ()

    @classmethod
    def open(cls, project: Project, product: Product, opened: datetime) -> Self:
        """Start from `on_hand`. The date of its count and the open orders belong to the present."""
        case = Case(
            product=product,
            surge=SurgeTable.of(project.surge_of(product), project.sites),
            deliveries=project.deliveries_of(product),
            price=product.price(opened.month),
            stock=product.on_hand,
            ordinary_per_hour=ordinary_demand(product, opened, opened + HOUR),
        )
        return cls(case, opened)

    def case_at(self, now: datetime, max_orders: int | None = None) -> Case:
        """The stock stays dated at the opening, so that sites hit since then still draw on it."""
        arrivals = [((order.arrives - now) / HOUR, order.quantity) for order in self.orders]
        return replace(
            self.opening,
            price=self.opening.product.price(now.month),
            stock_hours=(self.opened - now) / HOUR,
            arrivals=tuple(sorted(arrivals)),
            orders_left=None if max_orders is None else max_orders - len(self.orders),
            orders_placed=len(self.orders),
        )

    def with_order(self, advisory: Advisory, quantity: int, delivery: Delivery) -> Self:
        spend = quantity * self.case_at(advisory.issued).unit_cost(delivery)
        order = Placed(advisory.number, advisory.issued, quantity, delivery, spend)
        return replace(self, orders=(*self.orders, order))

    def shortfall(self, hits: Hits, now: datetime) -> Shortfall:
        """What was left unmet by the one member of `hits`, whose hours count from `now`."""
        return shortfall_of(self.case_at(now), hits, np.empty(0))

    def cost(self, hits: Hits, now: datetime) -> float:
        """The orders and the units short, less the salvage of those left."""
        return float(self.shortfall(hits, now).cost[0]) + sum(order.spend for order in self.orders)
