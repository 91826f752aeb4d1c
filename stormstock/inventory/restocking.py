"""How ordinary demand is met when each site has its own stock.

Routine deliveries to stores are not planned here. They are stood in for by letting a store sell
from its depot's stock, which keeps the store at its target for as long as the depot has any.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.inputs.project import Project
from stormstock.inputs.records import ordinary_weights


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
    """Each site's share of ordinary demand."""
    weights = np.array(ordinary_weights(project.sites), dtype=float)
    return weights / weights.sum()
