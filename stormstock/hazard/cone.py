"""What a planner reads off NHC's track and cone, with no ensemble."""

from functools import lru_cache

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.ensemble import official_forecast
from stormstock.hazard.wind.field import wind_class
from stormstock.hazard.wind.tracks import interpolated, offset_nmi
from stormstock.inputs.records import Site
from stormstock.noaa.advisory import Advisory

# The radii of NHC's Atlantic cone in some years, so many hours after an advisory is issued. Each
# holds two-thirds of the errors of the five years before. They have changed little since 2019.
_HOURS = (0, 9, 21, 33, 45, 69, 93, 117)
_RADII_NMI = {
    2008: (16, 39, 67, 92, 118, 170, 233, 305),
    2013: (16, 33, 52, 72, 92, 128, 177, 229),
    2019: (16, 26, 41, 54, 68, 102, 151, 198),
}


def cone_nmi(season: int, hours: Floats) -> Floats:
    """The cone's radius at each hour of a forecast."""
    years, radii = np.array(list(_RADII_NMI), dtype=float), np.array(list(_RADII_NMI.values()))
    return np.interp(hours, _HOURS, interpolated(np.array([season]), years, radii)[0])


@lru_cache(maxsize=8)
def in_cone(advisory: Advisory, sites: tuple[Site, ...], margin_nmi: float = 0) -> Hits:
    """The sites in the cone or within a margin of it, as if each will get the storm's full force.

    Gales are expected while the centre is as near as they now reach. Hours count from the issue.
    """
    ends = [(point.time - advisory.issued).total_seconds() / 3600 for point in advisory.forecast]
    track = official_forecast(advisory, np.arange(0.0, max([*ends, 1]) + 1))
    lat, lon = coordinates(sites)
    away = np.hypot(*offset_nmi(track.lat, track.lon, lat[:, None], lon[:, None]))
    inside = away <= cone_nmi(advisory.issued.year, track.hours) + margin_nmi
    classes = wind_class((track.wind_kt * inside).max(axis=1))
    [site] = np.nonzero(classes >= 0)
    reach = np.maximum(away[site].min(axis=1), np.mean(advisory.radii_nmi.get(34, 0)))
    windy = np.where(away[site] <= reach[:, None], track.hours, np.nan)
    return Hits(1, 0 * site, site, classes[site], np.nanmin(windy, 1), np.nanmax(windy, 1))
