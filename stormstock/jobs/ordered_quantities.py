"""Recommended orders, at the quantities that the planner says were really bought."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stormstock.inputs.project import Project
from stormstock.inputs.records import OpenOrder
from stormstock.policies.monthly.placement import apportion


def as_ordered(
    project: Project, orders: Sequence[OpenOrder], bought: Mapping[str, int]
) -> list[OpenOrder]:
    """Share each product's units among its purchases, in the recommended proportions.

    The shares are whole packs if the total is, and a share may be 0. Transfers do not change.
    """
    changed = list(orders)
    for product in project.products:
        if (units := bought.get(product.name)) is None:
            continue
        places = [n for n, o in enumerate(orders) if o.product == product.name and not o.origin]
        if places:
            pack = 1 if units % product.pack_size else product.pack_size
            packs = apportion(units // pack, np.array([orders[n].quantity for n in places], float))
            for place, share in zip(places, packs, strict=True):
                changed[place] = replace(orders[place], quantity=int(share) * pack)
    return changed


def units_bought(orders: Sequence[OpenOrder], product: str) -> float:
    return sum(each.quantity for each in orders if each.product == product and not each.origin)
