"""What was known at a past advisory. This is the one place where the record is cut off."""

import numpy as np
import polars as pl

from stormstock.clock import HOUR
from stormstock.hazard.hits import Hits, coordinates
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import Footprint, footprint
from stormstock.hazard.wind.model import WindModel
from stormstock.hazard.wind.official import official_forecast
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.policies.storm.threat import HORIZON_HOURS, Threat, simulate_at, threat_from

# Room for a storm to grow, and for about twice NHC's mean error of track on top of that.
_MARGIN_NMI, _MARGIN_NMI_PER_HOUR = 300.0, 3.0


def threat_then(
    project: Project, advisory: Advisory, fixes: pl.DataFrame, model: WindModel, members: int
) -> Threat | None:
    """The threat as it stood at an advisory, or None if there was none."""
    so_far = winds_so_far(project, advisory, fixes)
    if not (can_reach(project, advisory) or _demand_is_to_come(project, so_far)):
        return None
    # With one seed for all, the same sampling error would recur at every advisory.
    keys = [project.settings.seed, int(advisory.storm[2:]), int(advisory.number)]
    seed = int(np.random.SeedSequence(keys).generate_state(1)[0])
    winds = simulate_at(advisory, project, model, members, seed)
    threat = threat_from(winds, project, advisory, so_far, seed)
    return threat if len(threat.hits.member) else None


def winds_so_far(project: Project, advisory: Advisory, fixes: pl.DataFrame) -> Footprint | None:
    """What the storm had brought to the sites, in hours from the advisory."""
    known = fixes.filter(pl.col("time") < advisory.issued)
    if known.is_empty():
        return None
    # The advisory's own position ends the track. Interpolating would give the next fix away.
    now = known.tail(1).with_columns(
        time=pl.lit(advisory.issued).cast(known["time"].dtype),
        lat=advisory.lat,
        lon=advisory.lon,
        wind_kt=advisory.wind_kt,
    )
    track = past_track(pl.concat([known, now], how="vertical_relaxed"))
    winds = footprint(track, *coordinates(project.sites), ends=True, near=project.has_near_demand)
    return winds.shifted((known["time"][0] - advisory.issued) / HOUR)


def can_reach(project: Project, advisory: Advisory) -> bool:
    """Whether the forecast track passes near enough to a site to be worth simulating."""
    forecast = official_forecast(advisory, np.arange(0.0, HORIZON_HOURS + 1, 3))
    lat, lon = coordinates(project.sites)
    distance = np.hypot(*offset_nmi(forecast.lat, forecast.lon, lat[:, None], lon[:, None]))
    all_radii = [advisory.radii_nmi, *(point.radii_nmi for point in advisory.forecast)]
    radius = max(max(radii.get(34, (0,))) for radii in all_radii)
    return bool((distance <= radius + _MARGIN_NMI + _MARGIN_NMI_PER_HOUR * forecast.hours).any())


def _demand_is_to_come(project: Project, so_far: Footprint | None) -> bool:
    """What sells after the winds can still be ordered when the storm has left."""
    if so_far is None:
        return False
    hits, settings = Hits.of(so_far), project.settings.storm
    lasts = max(product.window_hours - product.needed_hours_before for product in project.products)
    shut = max(settings.closed_hours, settings.closed_hours_hurricane)
    return lasts > 0 and bool((hits.end_hours + max(lasts, shut) > 0).any())
