"""How much warning a storm gives, and how well its effect is known so long before.

Hours count back from the start of 34-kt winds at a site. docs/methods/plan.md gives the sources.
"""

import numpy as np
from scipy.special import i0e

from stormstock.arrays import Bools, Floats

# The share of U.S. hurricane landfalls, 1966 to 2016, whose gales came less than so many hours
# after the storm formed. Storms often form within the Gulf, and so give its coast less warning.
_WARNING_HOURS = (0, 24, 60, 84, 120, 240, 360)
_LESS_IN_THE_GULF = np.array([0, 1, 8, 14, 18, 28, 33]) / 33
_LESS_ELSEWHERE = np.array([0, 0, 4, 8, 12, 22, 29]) / 29
GULF_WEST_OF = -84
# A storm's peak winds come about this long after its gales.
_HOURS_TO_PEAK = 12

# Standard deviations of the errors of NHC's forecasts, rounded from the bundled fit.
FORECAST_HOURS = np.array([0, 12, 24, 48, 72, 96, 120, 168])
ACROSS_TRACK_NMI = np.array([0, 19, 28, 47, 73, 105, 142, 230])
WIND_SHARE = np.array([0, 0.115, 0.15, 0.19, 0.21, 0.22, 0.23, 0.25])

# Demand falls off to each side of the track like a bell curve with this standard deviation. It
# lies between the usual reach of hurricane winds and that of gales.
_SWATH_NMI = 50
# Demand is taken to grow as the wind's power does, with the cube of its speed.
_WIND_EXPONENT = 3


def chance_of_less_warning(hours: Floats, in_gulf: Bools | float) -> Floats:
    """The chance that a storm has not yet formed so many hours before its gales.

    `in_gulf` says whether each site lies west of GULF_WEST_OF, or what share of the sites do.
    """
    gulf = np.interp(hours, _WARNING_HOURS, _LESS_IN_THE_GULF)
    elsewhere = np.interp(hours, _WARNING_HOURS, _LESS_ELSEWHERE)
    return elsewhere + in_gulf * (gulf - elsewhere)


def overlap(apart_nmi: Floats, track_error_nmi: float = 0) -> Floats:
    """The mean product of two sites' forecast demands, over all tracks and headings.

    Its scale is arbitrary. An error in the track spreads the forecast over a wider swath.
    """
    width = np.hypot(_SWATH_NMI, track_error_nmi)
    return i0e(apart_nmi**2 / (8 * width**2)) / width


def forecast_variances(apart_nmi: Floats, weights: Floats) -> Floats:
    """The variance of log(demand ÷ its forecast) at each of FORECAST_HOURS, for a set of sites.

    It is less for sites that are spread out, as a storm that misses one may hit another.
    """
    squares = np.array([weights @ overlap(apart_nmi, e) @ weights for e in ACROSS_TRACK_NMI])
    return np.log(squares[0] / squares) + (_WIND_EXPONENT * WIND_SHARE) ** 2


def variance_at(hours: Floats, variances: Floats) -> Floats:
    """What is still unknown so many hours before the gales, given `forecast_variances`."""
    return np.interp(hours + _HOURS_TO_PEAK, FORECAST_HOURS, variances)
