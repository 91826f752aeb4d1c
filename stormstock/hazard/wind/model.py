"""The fitted figures behind the ensemble."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats

REFERENCE_KT = 65.0

FIRST_SEASON = 2016
"""The first season of today's fit. Forecasts improve, so older ones would overstate the errors."""


def growth_terms(lead_hours: Floats) -> Floats:
    """Shapes, all rising, of which an error's variance is a mixture. They go on a last axis."""
    days = np.maximum(lead_hours, 0) / 24
    shapes = (days * 0 + 1, 1 - np.exp(-2 * days), 1 - np.exp(-days / 2), days, days**2, days**3)
    return np.stack(shapes, axis=-1)


def scale_terms(wind_kt: Floats | float, east_kt: Floats) -> Floats:
    """What the logarithm of an error's size is linear in, within the range that the data cover."""
    strength = np.log(np.clip(wind_kt, 30, 130) / REFERENCE_KT)
    return np.stack(np.broadcast_arrays(strength, np.clip(east_kt, -20, 30)), axis=-1)


@dataclass(frozen=True)
class ErrorGrowth:
    """How large one kind of forecast error is.

    Attributes:
        weights: Of `growth_terms`, for the variance of a storm of REFERENCE_KT.
        wind_power: The error's size goes with this power of the storm's wind.
        eastward_rate: It grows at this rate with each knot of forecast motion to the east, since
            the timing of a storm in the westerlies is hard to forecast.
    """

    weights: tuple[float, ...]
    wind_power: float
    eastward_rate: float = 0.0

    def variance(self, lead_hours: Floats) -> Floats:
        return growth_terms(lead_hours) @ np.array(self.weights)

    def scale(self, wind_kt: Floats | float, east_kt: Floats) -> Floats:
        return np.exp(scale_terms(wind_kt, east_kt) @ [self.wind_power, self.eastward_rate])


@dataclass(frozen=True)
class LandDecay:
    """Over land the wind sinks towards `floor_kt`, losing `rate` of its excess an hour."""

    rate: float
    floor_kt: float


@dataclass(frozen=True, eq=False)
class LandMask:
    """The share of land around each point of a grid whose south-west corner is given."""

    south: float
    west: float
    step_degrees: float
    share: Floats

    def at(self, lat: Floats, lon: Floats) -> Floats:
        rows, columns = self.share.shape
        row = np.clip(np.rint((lat - self.south) / self.step_degrees), 0, rows - 1)
        column = np.clip(np.rint((lon - self.west) / self.step_degrees), 0, columns - 1)
        return self.share[row.astype(int), column.astype(int)]


@dataclass(frozen=True)
class WindFit:
    """What past advisories got wrong, against HURDAT2.

    Attributes:
        along, across: Errors of position along the forecast track and across it, in nmi.
        track_spread: Some storms are harder to forecast than others. This is the standard
            deviation of the logarithm of a factor on both errors.
        wind: Errors of the greatest wind over water, in kt.
        size: Errors of the square root of the radii, in units of `size_scale`.
        size_scale: For each threshold, the typical error of the square root of its radii.
        size_response: For each threshold, how much of the radii model's response to an error of
            wind shows in real radii.
        size_factors: For each threshold, what turns the expected radii into real ones on average.
            There is a factor for each of `Official.radii_sources`.
        quadrant_spread: A quadrant has an error of its own, this many times the whole storm's.
    """

    along: ErrorGrowth
    across: ErrorGrowth
    track_spread: float
    wind: ErrorGrowth
    size: ErrorGrowth
    size_scale: tuple[float, ...]
    size_response: tuple[float, ...]
    size_factors: tuple[tuple[float, ...], ...]
    quadrant_spread: float
    decay: LandDecay


@dataclass(frozen=True, eq=False)
class WindModel:
    fit: WindFit
    land: LandMask
