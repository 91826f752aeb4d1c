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
    """An entry for each site that a member brings 34-kt winds to.

    `score` is how eager the site's customers are, as a standard normal score.
    """

    members: int
    member: Ints
    site: Ints
    wind_class: Ints
    arrival_hours: Floats
    score: Floats

    @classmethod
    def of(cls, winds: Footprint, correlation: float, rng: np.random.Generator) -> Self:
        member, site = hit = np.nonzero(winds.peak_kt)
        classes, arrival = wind_class(winds.peak_kt[hit]), winds.arrival_hours[hit].astype(float)
        scores = correlated_scores(member, correlation, rng)
        return cls(len(winds.peak_kt), member, site, classes, arrival, scores)


def coordinates(sites: Sequence[Site]) -> tuple[Floats, Floats]:
    """The sites' latitudes and longitudes."""
    return np.array([site.lat for site in sites]), np.array([site.lon for site in sites])


def correlated_scores(storm: Ints, correlation: float, rng: np.random.Generator) -> Floats:
    """A standard normal score for each hit, correlated among the hits of one storm."""
    shared = rng.standard_normal(storm.max(initial=0) + 1)[storm]
    return correlation**0.5 * shared + (1 - correlation) ** 0.5 * rng.standard_normal(len(storm))
