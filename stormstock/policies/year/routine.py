"""Where stock goes between storms: monthly orders to the depots, and from them to the stores."""

from dataclasses import replace

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.inventory.network import Network
from stormstock.inventory.policy import InventoryState, Shipment


def restock(network: Network, count: InventoryState, targets: Floats | Ints) -> list[Shipment]:
    """Bring each store back to its target, for nothing. A depot with too little shares it out."""
    stock, home = count.stock[:, 0], network.home
    there = stock.copy()
    for shipment in count.shipments:
        there[shipment.to] += shipment.quantity
    lack = np.maximum(targets - there, 0) * (home != np.arange(len(home)))
    asked = np.bincount(home, lack, len(home))
    units = np.floor(lack * np.minimum(stock / np.maximum(asked, 1e-9), 1)[home] + 1e-6)
    now = count.counted_at
    return [
        Shipment(
            float(units[to]), now, now + network.hours[home[to], to], to=to, origin=int(home[to])
        )
        for to in np.flatnonzero(units).tolist()
    ]


def by_size(network: Network, shares: Floats, state: InventoryState, quantity: float) -> Floats:
    """How a simple rule splits an order: so that each depot's region has its share of the stock."""
    sites, receives = len(shares), np.isin(np.arange(len(shares)), network.receivers)
    wanted = shares * (state.stock.sum() + quantity)
    lack = np.bincount(network.home, wanted - state.stock[:, 0], sites).clip(0) * receives
    return lack if lack.any() else 1.0 * receives


def split(order: Shipment, parts: Ints) -> list[Shipment]:
    """An order as a shipment to each site that has a part in it."""
    return [
        replace(order, quantity=float(parts[to]), to=to) for to in np.flatnonzero(parts).tolist()
    ]
