"""The sites that storms reach, as a list that is far shorter than storms × sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.hazard.wind.field import Footprint, wind_class
from stormstock.inputs.records import Site


@dataclass(frozen=True, eq=False)
class Hits:
    """An entry for each site that a member brings 34-kt winds to."""

    members: int
    member: Ints
    site: Ints
    wind_class: Ints
    arrival_hours: Floats

    @classmethod
    def of(cls, winds: Footprint) -> Self:
        member, site = hit = np.nonzero(winds.peak_kt)
        classes, arrival = wind_class(winds.peak_kt[hit]), winds.arrival_hours[hit].astype(float)
        return cls(len(winds.peak_kt), member, site, classes, arrival)


def coordinates(sites: Sequence[Site]) -> tuple[Floats, Floats]:
    """The sites' latitudes and longitudes."""
    return np.array([site.lat for site in sites]), np.array([site.lon for site in sites])
