"""NHC's forecast at any hour, between its points and beyond them."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.wind.radii import THRESHOLDS_KT, model_radii_nmi
from stormstock.hazard.wind.tracks import interpolated, motion_kt, moved, offset_nmi
from stormstock.noaa.advisory import Advisory, Point

SPENT_KT = 15.0
# After the last point the wind fades in about so many hours: quickly if NHC expects the storm to
# end, and slowly if the forecast merely goes no further.
FADE_HOURS, LINGER_HOURS = 24.0, 240.0
FULL_FORECAST_HOURS = 66
# Where NHC gives no radii, a storm stays unusually large or small for about this long.
SIZE_MEMORY_HOURS = 72.0


@dataclass(frozen=True, eq=False)
class Official:
    """The forecast at each of `hours` after issue. `point_hours` are NHC's own times."""

    hours: Floats
    point_hours: Floats
    lat: Floats
    lon: Floats
    wind_kt: Floats
    east_kt: Floats
    north_kt: Floats
    extra_radii_nmi: Floats
    """How far NHC's radii exceed those of the radii model."""
    radii_given: Floats
    """Steps × thresholds: 0 at a point where NHC forecasts the wind but not its radii, else 1."""

    def model_radii_nmi(self, wind_kt: Floats) -> Floats:
        """The radii model along this track, for any winds."""
        return model_radii_nmi(wind_kt, self.lat, self.east_kt, self.north_kt)

    def expected_radii_nmi(self, wind_kt: Floats, response: Floats) -> Floats:
        """NHC's radii, moved by a share of the model's response to other winds than NHC's."""
        modelled = self.model_radii_nmi(self.wind_kt)
        # Where NHC forecasts no winds this strong, it gives no radii to scale from.
        share = np.where(modelled > 0, response[:, None], 1).astype(np.float32)
        radii = share * self.model_radii_nmi(wind_kt)
        radii += ((1 - share) * modelled + self.extra_radii_nmi).astype(np.float32)
        return radii

    def radii_sources(self) -> Floats:
        """Steps × thresholds × three shares that add up to 1.

        The radii are NHC's own, or carried on from earlier ones, or the model's alone because NHC
        forecasts no wind so strong.
        """
        blowing = self.wind_kt[:, None] >= np.array(THRESHOLDS_KT)
        given = self.radii_given
        return np.stack([blowing * given, blowing * (1 - given), ~blowing], axis=-1)

    def heading(self) -> tuple[Floats, Floats]:
        """The eastward and northward parts of a unit step along the track."""
        angle = np.arctan2(self.east_kt, self.north_kt)
        return np.sin(angle), np.cos(angle)


def official_forecast(advisory: Advisory, hours: Floats) -> Official:
    """Interpolate an advisory's points, and carry the storm on after the last."""
    now = Point(
        advisory.issued, advisory.lat, advisory.lon, advisory.wind_kt, advisory.radii_nmi, ""
    )
    points = [now, *advisory.forecast]
    known = np.array([(point.time - now.time).total_seconds() / 3600 for point in points])
    lats, lons, winds = np.array([(p.lat, p.lon, p.wind_kt) for p in points], dtype=float).T

    beyond = np.maximum(hours - known[-1], 0)
    # A track carried on in a straight line goes ever more wrong, so it slows to a stop.
    drift_hours = 72 * (1 - np.exp(-beyond / 72))
    east_kt, north_kt = _last_motion(advisory, known, lats, lons)
    held_lat, held_lon = (np.interp(hours, known, values) for values in (lats, lons))
    lat, lon = moved(held_lat, held_lon, east_kt * drift_hours, north_kt * drift_hours)

    ending = advisory.ends is not None or known[-1] < FULL_FORECAST_HOURS
    fading = np.exp(-beyond / (FADE_HOURS if ending else LINGER_HOURS))
    wind = SPENT_KT + (np.interp(hours, known, winds) - SPENT_KT) * fading

    east, north = motion_kt(hours, lat, lon, span_hours=24)
    motion_at_points = (np.interp(known, hours, speed) for speed in (east, north))
    extra = _extra_radii(points, known, model_radii_nmi(winds, lats, *motion_at_points))
    extra = interpolated(hours, known, extra) * np.exp(-beyond / SIZE_MEMORY_HOURS)[:, None, None]
    given = [[kt in p.radii_nmi or p.wind_kt < kt for kt in THRESHOLDS_KT] for p in points]
    radii_given = interpolated(hours, known, np.array(given, dtype=float))
    return Official(hours, known, lat, lon, wind, east, north, extra, radii_given)


def _last_motion(advisory: Advisory, hours: Floats, lat: Floats, lon: Floats) -> Floats:
    if len(hours) > 1:
        return np.array(offset_nmi(lat[-2], lon[-2], lat[-1], lon[-1])) / (hours[-1] - hours[-2])
    heading = np.radians(advisory.heading_degrees or 0)
    return (advisory.speed_kt or 0) * np.array([np.sin(heading), np.cos(heading)])


def _extra_radii(points: list[Point], hours: Floats, modelled: Floats) -> Floats:
    extra = np.zeros(modelled.shape)
    for n, point in enumerate(points):
        for k, threshold in enumerate(THRESHOLDS_KT):
            if threshold in point.radii_nmi:
                extra[n, k] = point.radii_nmi[threshold] - modelled[n, k]
            elif n:
                memory = np.exp((hours[n - 1] - hours[n]) / SIZE_MEMORY_HOURS)
                # Shrink the offset as the storm weakens, or it could cancel the whole radius.
                shrinkage = np.minimum(modelled[n, k] / np.maximum(modelled[n - 1, k], 1), 1)
                extra[n, k] = extra[n - 1, k] * memory * shrinkage
    return extra
