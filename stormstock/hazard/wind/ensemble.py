"""An ensemble of possible storms around one advisory's forecast.

NHC's forecast is first interpolated to every step, and carried on beyond its last point. Each
member then adds errors of track, wind and size to it.

A forecast's error is the sum of the revisions that later advisories will make. Each advisory to
come brings one shock for each kind of error, and revises the forecast for hour t by

    shock × √( variance(t − its hour + 6) − variance(t − its hour) )

So errors persist from step to step, what remains after any advisory has the variance of a fresh
forecast, and it is exactly known what a planner will have learnt by then. The one error that no
advisory reveals is how a member's size differs between quadrants.

A member's greatest wind also depends on the land that its own track crosses. NHC's winds already
allow for the land under NHC's track, and there are two ways to carry them to another track. Their
mean is used: it verifies better than the first alone, and unlike the second it keeps a member
strong that stays at sea.

1. Find the growth over water that, with the decay over land, gives NHC's winds on NHC's track.
   A member gets that growth and its errors over water, and the decay over land.
2. Give a member NHC's winds and its errors, decayed for the land it has crossed beyond NHC's.

The decay would wipe out a member's error along with its wind, yet forecasts are no surer over land
than at sea. So the first way gives back the error that land took, scaled to the wind that is left.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stormstock.arrays import Floats
from stormstock.hazard.wind.model import ErrorGrowth, LandDecay, WindFit, WindModel
from stormstock.hazard.wind.tracks import (
    QUADRANTS,
    THRESHOLDS_KT,
    Tracks,
    interpolated,
    model_radii_nmi,
    motion_kt,
    moved,
    offset_nmi,
)
from stormstock.noaa.advisory import Advisory, Point

ADVISORY_HOURS = 6
STEP_HOURS = 2
MEMBERS = 2000
HORIZON_HOURS = 120
ROUNDING_KT = 5

# A storm whose wind falls below this has ended.
SPENT_KT = 15.0
# After the last point the wind fades in about so many hours: quickly if NHC expects the storm to
# end, and slowly if the forecast merely goes no further.
FADE_HOURS, LINGER_HOURS = 24.0, 240.0
FULL_FORECAST_HOURS = 66
# Where NHC gives no radii, a storm stays unusually large or small for about this long.
SIZE_MEMORY_HOURS = 72.0

STRONGEST_KT = 170.0
# Where a leg of the forecast crosses land, its change of wind may be growth at sea or an unusual
# decay. It is shared between them by how far each usually strays.
_USUAL_GROWTH_KT_PER_HOUR, _USUAL_DECAY_ERROR_KT = 0.8, 12.0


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
    wind = _member_winds(forecast, model, model.land.at(lat, lon), wind_error)
    spread = fit.quadrant_spread * np.linalg.norm(revisions[3], axis=0)
    size_errors = _by_quadrant(size_error, spread, rng)
    radii = _member_radii(forecast, fit, wind, size_errors)
    return Ensemble(Tracks(forecast.hours, lat, lon, wind, radii), shocks, revisions)


def _revisions(growth: ErrorGrowth, forecast: Official, wind_kt: Floats | float) -> Floats:
    """Advisories × steps: the standard deviation of each advisory's revision of one error."""
    hours, scale = forecast.hours, growth.scale(wind_kt, forecast.east_kt)
    issues = np.arange(0, hours[-1] + ADVISORY_HOURS, ADVISORY_HOURS)
    remaining = growth.variance(hours - issues[:, None])
    # Even the storm's present state is in doubt, and the next advisory settles that.
    remaining[1:] -= growth.variance(np.zeros(1))
    return np.sqrt(np.maximum(-np.diff(remaining, axis=0), 0)) * scale


def _shocks(members: int, advisories: int, spread: float, rng: np.random.Generator) -> Floats:
    """Kinds × members × advisories, in antithetic pairs to reduce the sampling error."""
    pairs = (members + 1) // 2
    half = rng.standard_normal((4, pairs, advisories))
    half[:2] *= rng.lognormal(-(spread**2) / 2, spread, (pairs, 1))
    return np.stack([half, -half], axis=2).reshape(4, 2 * pairs, advisories)[:, :members]


def _by_quadrant(size_error: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    """Quadrants × steps × members of size error. A member keeps its asymmetry throughout."""
    uneven = rng.standard_normal((len(size_error), len(QUADRANTS)), dtype=np.float32).T.copy()
    uneven = (uneven - uneven.mean(axis=0)) / np.float32(np.sqrt(3 / 4))
    own = uneven[:, None] * spread.astype(np.float32)[:, None]
    return own + np.ascontiguousarray(size_error.T, dtype=np.float32)


def _member_radii(forecast: Official, fit: WindFit, wind_kt: Floats, size_errors: Floats) -> Floats:
    """The radii expected for a member's wind, less their bias, with its errors of size."""
    # Winds are recorded to the nearest 5 kt, so a storm of 48 kt counts as 50 and has its radii.
    level = np.rint(wind_kt / ROUNDING_KT).astype(int)
    levels_kt = ROUNDING_KT * np.arange(level.max() + 1.0)[:, None]
    radii = forecast.expected_radii_nmi(levels_kt, np.array(fit.size_response))
    radii *= (forecast.radii_sources() * fit.size_factors).sum(axis=2, keepdims=True)
    blowing = levels_kt[..., None, None] >= np.array(THRESHOLDS_KT)[:, None]
    roots = np.sqrt(np.maximum(radii, 0) * blowing)
    # A radius of 0 stays so, whatever the error.
    roots = np.where(roots > 0, roots, -np.inf).reshape(-1, roots[0, 0].size).T.copy()
    # NumPy is several times faster with members on the last axis, as footprints read them.
    steps = len(forecast.hours)
    found = roots.take(level.T * steps + np.arange(steps)[:, None], axis=1)
    found = found.reshape(len(THRESHOLDS_KT), len(QUADRANTS), steps, -1)
    for threshold, scale in zip(found, fit.size_scale, strict=True):
        threshold += np.float32(scale) * size_errors
    return np.square(np.maximum(found, 0, out=found), out=found).transpose(3, 2, 0, 1)


# NHC's forecast at every step.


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


# Each member's wind over sea and land.


def _member_winds(forecast: Official, model: WindModel, land: Floats, errors: Floats) -> Floats:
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


def _growth_over_water(forecast: Official, model: WindModel) -> tuple[Floats, Floats]:
    """The wind gained at sea in each step, and the part of NHC's winds that is left unexplained."""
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


def _decayed(wind_kt: Floats, land_hours: Floats, decay: LandDecay) -> Floats:
    excess = np.maximum(wind_kt - decay.floor_kt, 0)
    return wind_kt - excess * (1 - np.exp(-decay.rate * land_hours))
