"""The sites that storms reach, as a list that is far shorter than storms × sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.hazard.wind.field import CALM, NEAR, Footprint
from stormstock.inputs.records import Site


@dataclass(frozen=True, eq=False)
class Hits:
    """An entry for each site that a member brings 34-kt winds to or, with the class NEAR, close to.

    Attributes:
        arrival_hours: When those winds begin or, for a near miss, come closest.
        end_hours: When they end, if that is known, and otherwise the same.
    """

    members: int
    member: Ints
    site: Ints
    wind_class: Ints
    arrival_hours: Floats
    end_hours: Floats

    @classmethod
    def of(cls, winds: Footprint) -> Self:
        classes = winds.classes()
        member, site = hit = np.nonzero(classes != CALM)
        arrival = winds.arrival_hours[hit].astype(float)
        if winds.miss_hours is not None:
            arrival = np.where(classes[hit] == NEAR, winds.miss_hours[hit], arrival)
        end = arrival if winds.end_hours is None else np.maximum(winds.end_hours[hit], arrival)
        return cls(len(classes), member, site, classes[hit], arrival, end)


def coordinates(sites: Sequence[Site]) -> tuple[Floats, Floats]:
    """The sites' latitudes and longitudes."""
    return np.array([site.lat for site in sites]), np.array([site.lon for site in sites])
