"""A newsvendor who orders several times, as the forecast sharpens and the freight gets dearer.

The forecast of demand is revised by lognormal factors of mean 1 (the multiplicative martingale
model of forecast evolution). Everything then scales with the forecast, so the only state is the
cover: the units ordered so far, over the forecast of demand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from stormstock.arrays import Floats

_COVER = np.append(0, 2.0 ** np.linspace(-4, 5, 46))
_VARIANCE_STEP = 0.005


@dataclass(frozen=True)
class Stage:
    """One chance to order. Each array has a value for each of several separate problems.

    Attributes:
        overage: What a unit bought now loses if it is left over.
        most: The largest order, as a share of the forecast.
        variance: Of log(demand ÷ forecast) at this stage.
        chance: That this stage is open. If it is, so are all later ones.
    """

    overage: float
    most: float
    variance: Floats
    chance: Floats


def staged_orders(stages: Sequence[Stage], worth: float) -> tuple[float, float]:
    """The best policy's share of demand met, and its gain for each unit of demand.

    A unit that meets demand is `worth` so much more than a leftover. Stages are in order of time,
    and the results are means over the problems.
    """
    met = np.tile(np.minimum(_COVER, 1), (len(stages[0].chance), 1))
    ahead = np.stack([met, worth * met], axis=-1)
    problem = np.arange(len(met))[:, None]
    variance_later: Floats = np.zeros(len(met))
    from_nothing = []
    for stage in reversed(stages):
        steps = np.rint((stage.variance - variance_later).clip(0) / _VARIANCE_STEP)
        ahead = np.array([_revision(step) for step in steps.tolist()]) @ ahead
        target = _COVER[(ahead[..., 1] - stage.overage * _COVER).argmax(axis=1), None]
        cover = np.minimum(np.maximum(target, _COVER), _COVER + stage.most)
        place = np.interp(cover, _COVER, np.arange(len(_COVER)))
        below = np.minimum(place.astype(int), len(_COVER) - 2)
        low, high = ahead[problem, below], ahead[problem, below + 1]
        ahead = low + (place - below)[..., None] * (high - low)
        ahead[..., 1] -= stage.overage * (cover - _COVER)
        from_nothing.append(ahead[:, 0])
        variance_later = stage.variance
    is_first = np.diff([stage.chance for stage in stages], axis=0, prepend=0)
    share, gain = np.einsum("sp,spk->k", is_first[::-1], from_nothing) / len(met)
    return float(share), float(gain)


@lru_cache(maxsize=1024)
def _revision(steps: float) -> Floats:
    """The matrix that takes a function of the cover back through one revision of the forecast.

    Outcomes are weighted by their demand, so the cover is multiplied by a lognormal of mean 1.
    The function is linear between the points of _COVER, and level beyond the last.
    """
    if not steps:
        return np.eye(len(_COVER))
    sd, before, point = np.sqrt(steps * _VARIANCE_STEP), _COVER[1:, None], _COVER[1:]
    z = np.log(point / before) / sd
    # The mean of min(new cover, point), from each cover before and for each point.
    capped = np.pad(before * ndtr(z - sd / 2) + point * ndtr(-z - sd / 2), (1, 0))
    beyond = np.diff(capped) / np.diff(_COVER)
    return -np.diff(beyond, prepend=1, append=0)
