"""What the stock is thought to be, when storms have come since it was last counted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stormstock.demand.paths import ExpectedDemand
from stormstock.demand.storm import SiteSurge, StormDraws, YearDemand
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product
from stormstock.inventory.costs import Costs
from stormstock.inventory.policy import InventoryState, Shipment
from stormstock.inventory.simulator import Inventory, Item
from stormstock.inventory.year import year_item


def expected_surges(
    project: Project, product: Product, storms: Sequence[StormDraws]
) -> list[SiteSurge]:
    """The mean of surge.csv for winds that have come. What really sold is not known."""
    mean = SurgeTable.for_product(project, product).mean
    return [
        SiteSurge.of(hits, product, mean[hits.site, hits.wind_class], project.by_site)
        for hits in storms
    ]


def with_loads_delivered(count: InventoryState) -> InventoryState:
    """A fresh count, with the transfers that are on the road taken as at their destinations."""
    stock, coming = count.stock.copy(), []
    for shipment in count.shipments:
        if shipment.origin is not None and shipment.leaves <= count.counted_at:
            stock[shipment.to] += shipment.quantity
        else:
            coming.append(shipment)
    return replace(count, stock=stock, shipments=tuple(coming))


def after_storms(
    project: Project,
    product: Product,
    state: InventoryState,
    storms: Sequence[StormDraws],
    now: float,
    *,
    ordinary: bool,
) -> InventoryState:
    """Roll a count forward through these storms' winds, and set aside their demand still to come.

    What was bought or moved for storms is taken as delivered, so only monthly orders stay open.
    With `ordinary`, expected ordinary demand is taken off too, and the result is dated `now`.
    """
    surges, since = expected_surges(project, product, storms), state.counted_at
    surges = [surge for surge in surges if surge.span[1] >= since]
    if not (ordinary or surges or any(map(is_for_storm, state.shipments))):
        return state
    pooled = Item(ExpectedDemand(product), Costs.of_one_storm(product), (since, np.inf), [0])
    item = year_item(project, product, pooled, surges, storms)
    only_storms = YearDemand(None, np.zeros(len(state.stock)), surges)
    demand = item.demand if ordinary else only_storms
    inventory = Inventory(replace(item, demand=demand, on_hand=state.stock[:, 0].tolist()))
    inventory.send(state.shipments)
    inventory.advance(now)
    inventory.count()
    rolled = with_loads_delivered(inventory.state)

    stock = rolled.stock
    for shipment in filter(is_for_storm, rolled.shipments):
        moved = shipment.quantity
        if shipment.origin is not None:
            moved = np.minimum(moved, stock[shipment.origin])
            stock[shipment.origin] -= moved
        stock[shipment.to] += moved
    _, to_come = only_storms.between(now, np.inf)
    return InventoryState(
        now if ordinary else since,
        np.maximum(stock - to_come, 0),
        tuple(shipment for shipment in rolled.shipments if not is_for_storm(shipment)),
        state.surge_before + rolled.surge_before + to_come.sum(),
    )


def is_for_storm(shipment: Shipment) -> bool:
    return shipment.delivery is not None or shipment.origin is not None
