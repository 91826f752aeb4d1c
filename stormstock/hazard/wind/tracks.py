"""The courses of storms, simulated or recorded, on one clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stormstock.arrays import Floats

NMI_PER_DEGREE = 60.0


@dataclass(frozen=True, eq=False)
class Tracks:
    """Arrays of members × steps.

    Attributes:
        hours: The time of each step.
        radii_nmi: The greatest reach of each threshold's winds in each quadrant, on two more axes.
    """

    hours: Floats
    lat: Floats
    lon: Floats
    wind_kt: Floats
    radii_nmi: Floats

    def take(self, members: int) -> Self:
        """The first so many members."""
        arrays = (self.lat, self.lon, self.wind_kt, self.radii_nmi)
        return type(self)(self.hours, *(array[:members] for array in arrays))

    def between(self, first_hour: float, last_hour: float) -> Self:
        """The steps from one hour to another, both included."""
        steps = slice(
            self.hours.searchsorted(first_hour), self.hours.searchsorted(last_hour, "right")
        )
        arrays = (self.lat, self.lon, self.wind_kt, self.radii_nmi)
        return type(self)(self.hours[steps], *(array[:, steps] for array in arrays))


def offset_nmi(lat: Floats, lon: Floats, to_lat: Floats, to_lon: Floats) -> tuple[Floats, Floats]:
    """How far east and north one place lies from another, on a plane at their mean latitude."""
    turn = to_lon - lon
    turn = turn - 360 * np.rint(turn / 360)
    east = turn * NMI_PER_DEGREE * np.cos((lat + to_lat) * (np.pi / 360))
    return east, (to_lat - lat) * NMI_PER_DEGREE


def moved(lat: Floats, lon: Floats, east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """The place so many miles east and north: the inverse of `offset_nmi`."""
    to_lat = np.clip(lat + north / NMI_PER_DEGREE, -85, 85)
    return to_lat, lon + east / (NMI_PER_DEGREE * np.cos((lat + to_lat) * (np.pi / 360)))


def motion_kt(hours: Floats, lat: Floats, lon: Floats, span_hours: float) -> tuple[Floats, Floats]:
    """One track's eastward and northward speed, each averaged over a span around the step."""
    before, after = (np.clip(hours + side * span_hours / 2, *hours[[0, -1]]) for side in (-1, 1))
    ends = [np.interp(when, hours, values) for when in (before, after) for values in (lat, lon)]
    east, north = offset_nmi(*ends)
    elapsed = np.maximum(after - before, 1e-9)
    return east / elapsed, north / elapsed


def interpolated(hours: Floats, known_hours: Floats, values: Floats) -> Floats:
    """`numpy.interp` along the first axis of an array of any shape."""
    columns = values.reshape(len(values), -1).T
    found = [np.interp(hours, known_hours, column) for column in columns]
    return np.stack(found, axis=-1).reshape(len(hours), *values.shape[1:])
