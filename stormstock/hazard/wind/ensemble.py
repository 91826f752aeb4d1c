"""Many possible storms around one advisory's forecast.

A forecast's error is the sum of the revisions that later advisories will make. Each advisory to
come brings one shock for each kind of error, and revises the forecast for hour t by

    shock × √( variance(t − its hour + 6) − variance(t − its hour) )

So errors persist from step to step, what remains after any advisory has the variance of a fresh
forecast, and it is exactly known what a planner will have learnt by then.
"""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.wind.model import ErrorGrowth, WindFit, WindModel
from stormstock.hazard.wind.official import Official, official_forecast
from stormstock.hazard.wind.radii import THRESHOLDS_KT
from stormstock.hazard.wind.tracks import Tracks, moved
from stormstock.hazard.wind.weakening import member_winds
from stormstock.noaa.advisory import Advisory

ADVISORY_HOURS = 6
STEP_HOURS = 2
MEMBERS = 2000
HORIZON_HOURS = 120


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
    shocks = _shocks(members, revisions.shape[1], fit.track_spread, np.random.default_rng(seed))
    along, across, wind_error, size_error = shocks @ revisions

    east, north = forecast.heading()
    lat, lon = moved(
        forecast.lat, forecast.lon, along * east + across * north, along * north - across * east
    )
    wind = member_winds(forecast, model, model.land.at(lat, lon), wind_error)
    radii = _member_radii(forecast, fit, wind, size_error)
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


def _member_radii(forecast: Official, fit: WindFit, wind_kt: Floats, size_error: Floats) -> Floats:
    """NHC's radii, changed as the model has it for a member's wind, and by its error of size."""
    response, scale = np.array([fit.size_response, fit.size_scale], dtype=np.float32)[..., None]
    modelled = forecast.model_radii_nmi(forecast.wind_kt)
    # Where NHC forecasts no winds this strong, it gives no radii to scale from.
    response = np.where(modelled > 0, response, np.float32(1))
    radii = response * forecast.model_radii_nmi(wind_kt)
    radii += ((1 - response) * modelled + forecast.extra_radii_nmi).astype(np.float32)
    blowing = (radii > 0) & (wind_kt[..., None, None] >= np.array(THRESHOLDS_KT)[:, None])
    roots = np.sqrt(radii * blowing) + size_error.astype(np.float32)[..., None, None] * scale
    return np.maximum(roots * blowing, 0) ** 2
