"""Each member's greatest wind, which depends on the land that its own track crosses.

NHC's winds already allow for the land under NHC's track, and there are two ways to carry them to
another track. Their mean verifies better than the first alone, and unlike the second it keeps a
member strong that stays at sea.

1. Find the growth over water that, with the decay over land, gives NHC's winds on NHC's track.
   A member gets that growth and its errors over water, and the decay over land.
2. Give a member NHC's winds and its errors, decayed for the land it has crossed beyond NHC's.

The decay would wipe out a member's error along with its wind, yet forecasts are no surer over land
than at sea. So the first way gives back the error that land took, scaled to the wind that is left.
"""

from itertools import pairwise

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.wind.model import LandDecay, WindModel
from stormstock.hazard.wind.official import SPENT_KT, Official

STRONGEST_KT = 170.0
# Where a leg of the forecast crosses land, its change of wind may be growth at sea or an unusual
# decay. It is shared between them by how far each usually strays.
_USUAL_GROWTH_KT_PER_HOUR, _USUAL_DECAY_ERROR_KT = 0.8, 12.0


def member_winds(forecast: Official, model: WindModel, land: Floats, errors: Floats) -> Floats:
    """Members × steps of wind, from the share of land and the error at each."""
    extra_land = (land - model.land.at(forecast.lat, forecast.lon)).cumsum(axis=1).clip(min=0)
    anchored = _decayed(forecast.wind_kt + errors, extra_land * forecast.hours[1], model.fit.decay)
    grown = _grown_and_decayed(forecast, model, land, errors)
    return np.clip((anchored + grown) / 2, 0, STRONGEST_KT)


def _grown_and_decayed(
    forecast: Official, model: WindModel, land: Floats, errors: Floats
) -> Floats:
    growth, unexplained = _growth_over_water(forecast, model)
    step_hours = forecast.hours[1]
    # The rest of the change is due to land, so it does not apply to members still at sea.
    official_land = model.land.at(forecast.lat, forecast.lon).cumsum()
    unexplained = unexplained * np.minimum(land.cumsum(axis=1) / np.maximum(official_land, 1e-9), 1)
    land = np.ascontiguousarray((land[:, :-1] + land[:, 1:]).T / 2)
    new_errors = np.diff(errors).T * (1 - land)
    gains = growth[:, None] * (1 - land) + new_errors
    decay = model.fit.decay
    kept = np.exp(-decay.rate * step_hours * land)
    wind, carried = np.empty((2, *errors.T.shape))
    wind[0], carried[0] = forecast.wind_kt[0] + errors[:, 0], errors[:, 0]
    for step in range(len(gains)):
        after = _decayed(wind[step], land[step] * step_hours, decay) + gains[step]
        wind[step + 1] = np.where(wind[step] < SPENT_KT, 0, np.minimum(after, STRONGEST_KT))
        carried[step + 1] = carried[step] * kept[step] + new_errors[step]
    grown = wind.T + unexplained
    left = np.clip(grown / np.maximum(forecast.wind_kt, SPENT_KT), 0, 1)
    grown += (errors - carried.T) * left
    return np.where(wind.T > 0, np.clip(grown, 0, STRONGEST_KT), 0)


def _decayed(wind_kt: Floats, land_hours: Floats, decay: LandDecay) -> Floats:
    excess = np.maximum(wind_kt - decay.floor_kt, 0)
    return wind_kt - excess * (1 - np.exp(-decay.rate * land_hours))


def _growth_over_water(forecast: Official, model: WindModel) -> tuple[Floats, Floats]:
    """The gain in each step, and at each step what NHC's winds still differ by."""
    hours, decay = forecast.hours, model.fit.decay
    step_hours = hours[1]
    land = model.land.at(forecast.lat, forecast.lon)
    land = (land[:-1] + land[1:]) / 2
    knots = np.concatenate(
        [forecast.point_hours, np.arange(hours[-1], forecast.point_hours[-1], -12)]
    )
    knots = np.unique(np.rint(np.minimum(knots, hours[-1]) / step_hours).astype(int))

    growth, reached = np.zeros(len(land)), [forecast.wind_kt[0]]
    for first, last in pairwise(knots):
        wind, leverage = reached[-1], 0.0
        for share in land[first:last]:
            wind = _decayed(wind, share * step_hours, decay)
            leverage = (
                leverage * np.exp(-decay.rate * share * step_hours) + (1 - share) * step_hours
            )
        eroded = 1 - np.exp(-decay.rate * step_hours * land[first:last].sum())
        doubt = eroded * _USUAL_DECAY_ERROR_KT / _USUAL_GROWTH_KT_PER_HOUR
        rate = leverage * (forecast.wind_kt[last] - wind) / (leverage**2 + doubt**2)
        growth[first:last] = rate * step_hours
        reached.append(wind + rate * leverage)
    return growth, np.interp(hours, hours[knots], forecast.wind_kt[knots] - reached)
