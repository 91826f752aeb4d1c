"""Many possible storms around one advisory's forecast.

A forecast's error is the sum of the revisions that later advisories will make. Each advisory to
come brings one shock for each kind of error, and revises the forecast for hour t by

    shock × √( variance(t − its hour + 6) − variance(t − its hour) )

So errors persist from step to step, what remains after any advisory has the variance of a fresh
forecast, and it is exactly known what a planner will have learnt by then. Only how lopsided
a member is comes unannounced.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.wind.model import ErrorGrowth, WindFit, WindModel
from stormstock.hazard.wind.official import Official, official_forecast
from stormstock.hazard.wind.radii import QUADRANTS, THRESHOLDS_KT
from stormstock.hazard.wind.tracks import Tracks, moved
from stormstock.hazard.wind.weakening import member_winds
from stormstock.noaa.advisory import Advisory

ADVISORY_HOURS = 6
STEP_HOURS = 2
MEMBERS = 2000
HORIZON_HOURS = 120
ROUNDING_KT = 5


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Equally likely tracks, and the shocks that made them.

    Attributes:
        shocks: Kinds × members × advisories to come. The kinds are along the track, across it,
            wind and size.
        revisions: Kinds × advisories × steps: the change that a shock of 1 makes.
    """

    tracks: Tracks
    shocks: Floats
    revisions: Floats

    def known_errors(self, hour: float) -> Floats:
        """Advisories × members × kinds: what each one to come shows of the errors at an hour."""
        step = min(round(hour / STEP_HOURS), self.revisions.shape[2] - 1)
        return (self.shocks * self.revisions[:, None, :, step]).cumsum(axis=2).T


def simulate(
    advisory: Advisory,
    model: WindModel,
    members: int = MEMBERS,
    hours: int = HORIZON_HOURS,
    seed: int = 0,
) -> Ensemble:
    """Draw the members. They do not depend on any site."""
    fit = model.fit
    forecast = official_forecast(advisory, np.arange(0.0, hours + 1, STEP_HOURS))
    revisions = np.array(
        [
            _revisions(fit.along, forecast, advisory.wind_kt),
            _revisions(fit.across, forecast, advisory.wind_kt),
            _revisions(fit.wind, forecast, forecast.wind_kt),
            _revisions(fit.size, forecast, forecast.wind_kt),
        ]
    )
    rng = np.random.default_rng(seed)
    shocks = _shocks(members, revisions.shape[1], fit.track_spread, rng)
    along, across, wind_error, size_error = shocks @ revisions

    east, north = forecast.heading()
    lat, lon = moved(
        forecast.lat, forecast.lon, along * east + across * north, along * north - across * east
    )
    wind = member_winds(forecast, model, model.land.at(lat, lon), wind_error)
    spread = fit.quadrant_spread * np.linalg.norm(revisions[3], axis=0)
    size_errors = _by_quadrant(size_error, spread, rng)
    radii = _member_radii(forecast, fit, wind, size_errors)
    return Ensemble(Tracks(forecast.hours, lat, lon, wind, radii), shocks, revisions)


def _revisions(growth: ErrorGrowth, forecast: Official, wind_kt: Floats | float) -> Floats:
    hours, scale = forecast.hours, growth.scale(wind_kt, forecast.east_kt)
    issues = np.arange(0, hours[-1] + ADVISORY_HOURS, ADVISORY_HOURS)
    remaining = growth.variance(hours - issues[:, None])
    # Even the storm's present state is in doubt, and the next advisory settles that.
    remaining[1:] -= growth.variance(np.zeros(1))
    return np.sqrt(np.maximum(-np.diff(remaining, axis=0), 0)) * scale


def _shocks(members: int, advisories: int, spread: float, rng: np.random.Generator) -> Floats:
    """Members come in opposite pairs, which steadies the chances that they give."""
    pairs = (members + 1) // 2
    half = rng.standard_normal((4, pairs, advisories))
    half[:2] *= rng.lognormal(-(spread**2) / 2, spread, (pairs, 1))
    return np.stack([half, -half], axis=2).reshape(4, 2 * pairs, advisories)[:, :members]


def _by_quadrant(size_error: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    """Members × steps × quadrants. Each member is lopsided in its own way, which lasts."""
    uneven = rng.standard_normal((len(size_error), 1, len(QUADRANTS)), dtype=np.float32)
    uneven = (uneven - uneven.mean(axis=2, keepdims=True)) / np.float32(np.sqrt(3 / 4))
    return size_error.astype(np.float32)[..., None] + uneven * spread.astype(np.float32)[:, None]


def _member_radii(forecast: Official, fit: WindFit, wind_kt: Floats, size_errors: Floats) -> Floats:
    """The radii expected for a member's wind, less their bias, with its errors of size."""
    # Winds are recorded to the nearest 5 kt, so a storm of 48 kt counts as 50 and has its radii.
    level = np.rint(wind_kt / ROUNDING_KT).astype(int)
    levels_kt = ROUNDING_KT * np.arange(level.max() + 1.0)[:, None]
    radii = forecast.expected_radii_nmi(levels_kt, np.array(fit.size_response))
    radii *= (forecast.radii_sources() * fit.size_factors).sum(axis=2, keepdims=True)
    blowing = levels_kt[..., None, None] >= np.array(THRESHOLDS_KT)[:, None]
    expected = np.sqrt(np.maximum(radii, 0) * blowing)[level, np.arange(len(forecast.hours))]
    scale = np.array(fit.size_scale, dtype=np.float32)[:, None]
    return np.maximum((expected + size_errors[:, :, None] * scale) * (expected > 0), 0) ** 2
