"""Put the measured surge in a short form: a size for each store, and one curve for each product.

A size also shares out ordinary demand, so it is measured from ordinary sales. A product's surge at
a store is then its curve times that size, except at the stores where that would be far off.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.calibration.estimates import Calibration, Estimate
from stormstock.demand.calibration.ordinary import relative_sizes
from stormstock.inputs.project import Project
from stormstock.inputs.records import stores_of

# A store departs from its size if its surge is off by more than this factor, either way, and by
# more than these units in the strongest class seen.
DEPARTURE, _LEAST_UNITS = 4 / 3, 1.0
# Sizes stay as they are if all are within this share of the measured ones.
_CLOSE_ENOUGH = 0.05
# Where a product should have had this many rows of sales, none shows that it is not carried.
_ROWS_THAT_SHOW_ABSENCE = 8
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class SizedSurge:
    """One product's surge. At a site it is `curve` times the site's entry in `multiples`.

    Attributes:
        curve: By class, the mean and sd at a store of size 1.
        multiples: By the place of each site that has sold it: the size, unless the site departs.
    """

    curve: dict[str, tuple[float, float]]
    multiples: dict[int, float]


def short_figure(figure: float) -> float:
    """Never like 1.234, which some countries read as thousands."""
    return round(float(figure), 2) if figure >= 1 else float(f"{figure:.3g}")


def not_carried(selling: Ints) -> Bools:
    """Products × sites: whether the site has sold none, and that is more than a slow seller's luck.

    `selling` counts the rows with a sale.
    """
    traffic = selling.sum(axis=0)
    where_sold = np.maximum((selling > 0) @ traffic, 1)
    expected = np.outer(selling.sum(axis=1) / where_sold, traffic)
    return (selling == 0) & (expected >= _ROWS_THAT_SHOW_ABSENCE)


def store_sizes(project: Project, calibration: Calibration) -> dict[str, float]:
    """The size of each store with ordinary sales, by name.

    They add up to what those stores' sizes do at present. So a row of surge.csv that stays gives
    the same demand at all stores together, and any other store keeps its share.
    """
    estimates, stores = calibration.estimates, set(stores_of(project.sites))
    amounts = np.zeros((len(estimates), len(project.sites)))
    for row, each in zip(amounts, estimates, strict=True):
        row[each.sites] = each.ordinary
    amounts *= [site in stores for site in project.sites]
    if not len(places := np.flatnonzero(amounts.any(axis=0))):
        return {}
    absent = not_carried(calibration.selling)[[each.product for each in estimates]]
    sizes = _sizes_where_carried(amounts[:, places], absent[:, places])
    present = np.array([project.sites[place].size for place in places])
    sizes *= present.mean() or 1
    is_close = np.allclose(present, sizes, rtol=_CLOSE_ENOUGH, atol=0)
    names = (project.sites[place].name for place in places)
    return dict(zip(names, present.tolist() if is_close else map(short_figure, sizes), strict=True))


def _sizes_where_carried(amounts: Floats, absent: Bools) -> Floats:
    """A product that only one store carries must not make that store look large.

    So the others are given what they would sell of it at their sizes, until the sizes settle.
    """
    sizes: Floats = np.ones(amounts.shape[1])
    for _ in range(_ROUNDS):
        levels = amounts.sum(axis=1) / np.maximum(~absent @ sizes, 1e-12)
        filled = np.where(absent, np.outer(levels, sizes), amounts)
        sizes = np.array(list(relative_sizes(filled).values()))
    return sizes


def sized_surge(estimate: Estimate, sizes: Floats, selling: Ints) -> SizedSurge:
    """For a product with a surge. `sizes` are 0 at depots, and `selling` is this product's.

    Applied to the same storms, the result adds up to the measured total.
    """
    classes, size = estimate.classes(), sizes[estimate.sites]
    # Every site's curve has the same shape, so the strongest class stands for them all.
    heights, sold = classes[-1].mean, selling[estimate.sites] > 0
    at_hits = sum(
        each.mean * [each.storms_by_site[site] for site in estimate.sites.tolist()]
        for each in classes
        if each.wind != "near"
    )
    exposure = at_hits / heights
    level, usual = _usual_level(heights, size, exposure, sold & (size > 0))
    multiples = np.where(usual, size, heights / level) * sold
    # The estimate gives a little even to a site whose every row is 0. That goes to the others.
    level *= (exposure @ heights) / (exposure @ multiples * level)
    scale = level / heights.sum()
    curve = {
        each.wind: (short_figure(scale * each.mean.sum()), short_figure(scale * each.sd.sum()))
        for each in classes
    }
    places = estimate.sites[sold].tolist()
    return SizedSurge(curve, dict(zip(places, multiples[sold].tolist(), strict=True)))


def _usual_level(
    heights: Floats, size: Floats, exposure: Floats, stores: Bools
) -> tuple[float, Bools]:
    """The height at a store of size 1, and the stores that follow it."""
    if not stores.any():
        return float(heights.mean()), stores
    ratios = heights / np.where(stores, size, 1)

    def within(level: float) -> Bools:
        is_near = np.abs(np.log(ratios / level)) <= np.log(DEPARTURE)
        return is_near | (np.abs(heights - level * size) <= _LEAST_UNITS)

    # It starts from the middle store, since one that departs far would drag a mean after it.
    usual = stores & within(np.quantile(ratios[stores], 0.5, method="lower"))
    while True:
        weights = (exposure if exposure[usual].any() else 1.0) * usual
        level = float(weights @ heights / (weights @ size))
        if (kept := usual & within(level)).sum() in (0, usual.sum()):
            return level, kept
        usual = kept
