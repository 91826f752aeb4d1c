"""Fit the ensemble to past advisories, against what HURDAT2 says then happened."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.optimize import minimize, nnls

from stormstock.arrays import Floats
from stormstock.hazard.wind.ensemble import official_forecast
from stormstock.hazard.wind.model import (
    ErrorGrowth,
    LandDecay,
    LandMask,
    WindFit,
    growth_terms,
    scale_terms,
)
from stormstock.hazard.wind.tracks import THRESHOLDS_KT, hours_after, offset_nmi, recorded_radii
from stormstock.noaa.advisory import Advisory

FIRST_DECAY_SEASON = 1980
FEWEST_AT_A_LEAD = 30


def forecast_errors(
    advisories: Iterable[Advisory], fixes: pl.DataFrame, land: LandMask
) -> pl.DataFrame:
    """A row for each forecast point that HURDAT2 has a fix for."""
    storms = fixes.partition_by("storm", as_dict=True)
    return pl.concat(
        _errors_of(advisory, storms[advisory.storm,], land)
        for advisory in advisories
        if (advisory.storm,) in storms
    )


def _errors_of(advisory: Advisory, fixes: pl.DataFrame, land: LandMask) -> pl.DataFrame:
    forecast = official_forecast(advisory, np.arange(0.0, 125))
    fix_hours = hours_after(advisory.issued, fixes["time"])
    found = np.flatnonzero(np.isin(fix_hours, forecast.point_hours) & (fix_hours % 1 == 0))
    found = found[fix_hours[found] <= forecast.hours[-1]]
    real, at = fixes[found], fix_hours[found].astype(int)
    lat, lon, wind = (real[name].cast(pl.Float64).to_numpy() for name in ("lat", "lon", "wind_kt"))

    east, north = offset_nmi(forecast.lat[at], forecast.lon[at], lat, lon)
    ahead_east, ahead_north = (part[at] for part in forecast.heading())
    land_so_far = np.maximum.accumulate(land.at(forecast.lat, forecast.lon))[at]
    real_wind = np.interp(forecast.hours, fix_hours, fixes["wind_kt"].fill_null(0).to_numpy())
    modelled = forecast.model_radii_nmi(forecast.wind_kt)[at]
    given = np.maximum(modelled + forecast.extra_radii_nmi[at], 0) * (modelled > 0)
    recorded = recorded_radii(real)
    misses = np.sqrt(recorded) - np.sqrt(given)
    sizes = {
        "forecast": given,
        "response": forecast.model_radii_nmi(real_wind)[at] - modelled,
        "extra": forecast.extra_radii_nmi[at],
        "real": recorded,
        "uneven": np.abs(misses - misses.mean(axis=2, keepdims=True)),
    }
    source = forecast.radii_sources()[at].argmax(axis=2)
    return pl.DataFrame(
        {
            "season": real["season"],
            "hours": at,
            "initial_kt": np.full(len(at), float(advisory.wind_kt)),
            "forecast_kt": forecast.wind_kt[at],
            "east_kt": forecast.east_kt[at],
            "along": east * ahead_east + north * ahead_north,
            "across": east * ahead_north - north * ahead_east,
            "wind": wind - forecast.wind_kt[at],
            "over_water": (land_so_far < 0.5) & (land.at(lat, lon) < 0.5),
        }
        | {
            f"{kind}_{kt}": radii[:, k].mean(axis=1).astype(float)
            for kind, radii in sizes.items()
            for k, kt in enumerate(THRESHOLDS_KT)
        }
        | {f"source_{kt}": source[:, k] for k, kt in enumerate(THRESHOLDS_KT)}
    )


def fit_winds(errors: pl.DataFrame, fixes: pl.DataFrame, land: LandMask) -> WindFit:
    """Fit every figure to the rows of `forecast_errors`, and the decay over land to the fixes."""
    along = _growth(errors, "along", "initial_kt", by_motion=True)
    across = _growth(errors, "across", "initial_kt")
    response, scale, sizes = zip(*(_sizes(errors, kt) for kt in THRESHOLDS_KT), strict=True)
    left = pl.concat(sizes)
    size = _growth(left, "size", "forecast_kt")
    quadrant_spread = left["uneven"].sum() / left["size"].abs().sum()
    hours, wind = errors["hours"].to_numpy(), errors["forecast_kt"].to_numpy()
    variance = size.variance(hours) * size.scale(wind, 0 * wind) ** 2 * (1 + quadrant_spread**2)
    factors = (
        _size_factors(errors, kt, response[k], variance * scale[k] ** 2)
        for k, kt in enumerate(THRESHOLDS_KT)
    )
    return WindFit(
        along=along,
        across=across,
        track_spread=_spread(errors, along, across),
        wind=_growth(errors.filter("over_water"), "wind", "forecast_kt"),
        size=size,
        size_scale=scale,
        size_response=response,
        size_factors=tuple(factors),
        quadrant_spread=quadrant_spread,
        decay=fit_decay(fixes, land),
    )


def with_errors_of(fit: WindFit, errors: pl.DataFrame) -> WindFit:
    """A fit with another era's errors of track and wind. HURDAT2 has no radii before 2004."""
    along = _growth(errors, "along", "initial_kt", by_motion=True)
    across = _growth(errors, "across", "initial_kt")
    wind = _growth(errors.filter("over_water"), "wind", "forecast_kt")
    spread = _spread(errors, along, across)
    return replace(fit, along=along, across=across, track_spread=spread, wind=wind)


def _growth(
    errors: pl.DataFrame, kind: str, wind_column: str, *, by_motion: bool = False
) -> ErrorGrowth:
    """Match the mean absolute error at each lead, which the odd wild forecast sways little."""
    errors = errors.filter(pl.len().over("hours") >= FEWEST_AT_A_LEAD)
    size, hours = np.abs(errors[kind].to_numpy()), errors["hours"].to_numpy()
    east_kt = errors["east_kt"].to_numpy() if by_motion else np.zeros(len(size))
    terms = scale_terms(errors[wind_column].to_numpy(), east_kt)
    _, lead = np.unique(hours, return_inverse=True)
    count = np.bincount(lead)

    def by_lead(values: Floats) -> Floats:
        return np.bincount(lead, values) / count

    def misfit(slopes: Floats) -> float:
        """The deviance of exponential sizes, with each lead's scale at its best."""
        log_scale = terms @ slopes
        return count @ np.log(by_lead(size / np.exp(log_scale))) / len(size) + log_scale.mean()

    slopes = minimize(misfit, np.zeros(2)).x.round(3)
    variance = np.pi / 2 * by_lead(size / np.exp(terms @ slopes)) ** 2
    relative = growth_terms(by_lead(hours)) / variance[:, None]
    weights, _ = nnls(relative * np.sqrt(count)[:, None], np.sqrt(count))
    return ErrorGrowth(tuple(weights.tolist()), *slopes.tolist())


def _spread(errors: pl.DataFrame, along: ErrorGrowth, across: ErrorGrowth) -> float:
    """With a lognormal factor on normal errors, E r² / (E r)² = (4 / π) exp(spread²)."""
    later = errors.filter(pl.col("hours") > 12)
    hours, wind, east = (later[name].to_numpy() for name in ("hours", "initial_kt", "east_kt"))
    squares = sum(
        (later[kind].to_numpy() / growth.scale(wind, east)) ** 2 / growth.variance(hours)
        for kind, growth in (("along", along), ("across", across))
    )
    ratio = np.mean(squares) / np.mean(np.sqrt(squares)) ** 2
    return float(np.sqrt(max(np.log(ratio * np.pi / 4), 0)))


def _sizes(errors: pl.DataFrame, kt: int) -> tuple[float, float, pl.DataFrame]:
    """Fit real = bias × (forecast + response × the model's change).

    What is left is taken in square roots, where it is about as large for small storms as for big.
    The bias is left to `_size_factors`.
    """
    rows = errors.filter(pl.col(f"real_{kt}").fill_nan(0) > 0, pl.col(f"forecast_{kt}") > 0)
    terms, real = rows[f"forecast_{kt}", f"response_{kt}"].to_numpy(), rows[f"real_{kt}"].to_numpy()
    slopes, _ = nnls(terms, real)
    response = min(slopes[1] / slopes[0], 1.0)
    real, expected = np.sqrt(real), np.sqrt(np.maximum(terms @ [1, response], 0))
    left = real - expected * real.mean() / expected.mean()
    uneven = pl.col(f"uneven_{kt}") / left.std()
    sizes = rows.select("hours", "forecast_kt", size=left / left.std(), uneven=uneven)
    return float(response), float(left.std()), sizes


def _size_factors(
    errors: pl.DataFrame, kt: int, response: float, variance: Floats
) -> tuple[float, ...]:
    """For each source of radii, the factor that gives members the mean of the real radii.

    An error in a radius's square root adds its variance to the mean radius, so that comes off.
    """
    forecast, change, extra, real = (
        pl.col(f"{kind}_{kt}") for kind in ("forecast", "response", "extra", "real")
    )
    expected = pl.when(forecast > 0).then(forecast + response * change).otherwise(change + extra)
    factors = (
        errors.with_columns(variance=variance)
        .filter(real.fill_nan(0) > 0)
        .group_by(f"source_{kt}")
        .agg(factor=(real - pl.col("variance")).sum() / expected.clip(0).sum())
        .sort(f"source_{kt}")
    )
    return tuple(factors["factor"])


def fit_decay(fixes: pl.DataFrame, land: LandMask) -> LandDecay:
    """Regress the wind six hours on upon the wind now, for tropical storms well inland."""
    times = fixes.filter(pl.col("season") >= FIRST_DECAY_SEASON, pl.col("wind_kt").is_not_null())
    times = times.with_columns(land=land.at(times["lat"].to_numpy(), times["lon"].to_numpy()))
    pairs = times.join(
        times.with_columns(pl.col("time") - pl.duration(hours=6)), on=["storm", "time"], suffix="_6"
    ).filter(pl.col("status").is_in(["TS", "HU"]), pl.col("land") > 0.5, pl.col("land_6") > 0.5)
    kept, rest = np.polyfit(pairs["wind_kt"].to_numpy(), pairs["wind_kt_6"].to_numpy(), 1)
    land_hours = 3 * (pairs["land"] + pairs["land_6"]).to_numpy().mean()
    return LandDecay(rate=float(-np.log(kept) / land_hours), floor_kt=float(rest / (1 - kept)))
