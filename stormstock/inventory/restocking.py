"""How ordinary demand is met when each site has its own stock.

Routine deliveries to stores are not planned here. They are stood in for by letting a store sell
from its depot's stock, which keeps the store at its target for as long as the depot has any.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.inputs.project import Project


@dataclass(frozen=True, eq=False)
class Restocking:
    """The order in which ordinary demand takes stock.

    Attributes:
        home: For each site, the number of its depot, or its own number if it has none.
        targets: The stock that each site is kept at, as sites or as sites × paths.
    """

    home: Ints
    targets: Floats

    def serve(self, stock: Floats, wanted: Floats) -> Floats:
        """Sell from `stock`, in place, and return the units short. All are sites × paths.

        A store takes its stock above its target, then its depot's, then the rest of its own. A
        depot with too little gives each of its stores the same share of what they ask.
        """
        spare = np.clip(stock - self.targets.reshape(len(stock), -1), 0, wanted)
        stock -= spare
        short = wanted - spare

        asked = np.zeros_like(stock)
        np.add.at(asked, self.home, short)
        given = np.minimum(asked, stock)
        stock -= given
        short *= 1 - np.divide(given, asked, out=np.zeros_like(stock), where=asked > 0)[self.home]

        rest = np.minimum(short, stock)
        stock -= rest
        return short - rest


def ordinary_shares(project: Project) -> Floats:
    """Each site's share of ordinary demand: by size among the stores or, with none, the depots."""
    sizes = np.array([site.size for site in project.sites], dtype=float)
    at_stores = sizes * [site.kind == "store" for site in project.sites]
    weights = next(each for each in (at_stores, sizes, np.ones_like(sizes)) if each.any())
    return weights / weights.sum()
