"""How far a storm's winds reach, by the climatological model of equations 3.1 to 3.4.

    V(r, λ) = (Vm − α) (rm / r)^x + α cos λ

Vm is the greatest wind and rm its radius; λ is the angle from the right of the storm's motion.
Winds are in knots, which is what the coefficients fit, though the dissertation says mph.
"""

import numpy as np

from stormstock.arrays import Floats

THRESHOLDS_KT = (34, 50, 64)
QUADRANTS = ("ne", "se", "sw", "nw")
_BEARINGS = np.radians([45, 135, 225, 315], dtype=np.float32)


def max_wind_radius_nmi(wind_kt: Floats, lat: Floats) -> Floats:
    """rm, equation 3.2."""
    return np.maximum(35.37 - 0.111 * wind_kt + 0.570 * (lat - 25), 8)


def model_radii_nmi(wind_kt: Floats, lat: Floats, east_kt: Floats, north_kt: Floats) -> Floats:
    """3.1 solved for r. Two axes are added, for the thresholds and the quadrants."""
    wind, lat, east, north = (
        np.asarray(values, dtype=np.float32)[..., None, None]
        for values in (wind_kt, lat, east_kt, north_kt)
    )
    thresholds = np.array(THRESHOLDS_KT, dtype=np.float32)[:, None]
    speed = np.minimum(np.hypot(east, north), 55)
    alpha = 0.337 * speed - 0.003 * speed**2  # 3.4
    lopsided = alpha * np.cos(_BEARINGS - np.arctan2(east, north) - np.float32(np.pi / 2))
    x = 0.285 + 0.0028 * wind  # 3.3
    ratio = np.maximum(wind - alpha, 1) / (thresholds - lopsided)
    return max_wind_radius_nmi(wind, lat) * ratio ** (1 / x) * (wind >= thresholds)
