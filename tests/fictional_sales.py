"""FICTIONAL sales with a known surge, at twenty places on the Gulf and Atlantic coasts.

`smooth` sales are much as the estimate assumes. `rough` ones are not: a level that wanders and
jumps, a summer plateau, holidays, promotions and weather shared by all sites, a surge that is
not in proportion to a site's size, and repairs that trail off past the window.
`lumpy` ones are a wholesaler's, at one site with a short history and a storm or two.
"""

from datetime import date

import numpy as np
import polars as pl
from scipy.signal import lfilter

from stormstock.demand.calibration.windows import EPOCH, Hit, find_hits
from stormstock.hazard.wind.field import NEAR
from stormstock.inputs.records import Site

_PLACES = (
    *((27.8, -97.4), (29.3, -94.8), (29.8, -95.4), (30.2, -93.2), (29.6, -90.7), (30.0, -90.1)),
    *((30.7, -88.0), (30.4, -87.2), (30.2, -85.7), (30.4, -84.3), (28.0, -82.5), (26.6, -81.9)),
    *((24.6, -81.8), (25.8, -80.2), (28.5, -81.4), (30.3, -81.7), (32.1, -81.1), (32.8, -79.9)),
    *((34.2, -77.9), (34.7, -76.7)),
)
SITES = tuple(Site(f"Store {number}", *place) for number, place in enumerate(_PLACES, 1))
DAYS = np.arange((date(2015, 1, 1) - EPOCH).days, (date(2025, 1, 1) - EPOCH).days)
SPREAD = 0.3
_YEARS = (DAYS - DAYS[0]) / 365.25


def hits_in(fixes, near=False):
    hits = find_hits(fixes, SITES, int(DAYS[0]), int(DAYS[-1]))
    return [hit for hit in hits if near or hit.wind_class != NEAR]


def smooth(rng, hits, strength=1.0, level=40.0, sizes=None):
    """Units (sites × days), the true total surge, and the true means (sites × classes)."""
    size = level * (rng.lognormal(0, 0.5, len(SITES)) if sizes is None else sizes)[:, None]
    season = 1 + 0.3 * np.cos(2 * np.pi * (_YEARS - rng.random()))
    week = np.array([0.9, 1.1, 1.4, 1.1, 0.8, 0.8, 0.9])[DAYS % 7]
    usual = size * np.exp(rng.uniform(-0.03, 0.07) * _YEARS) * season * week
    usual *= rng.gamma(25, 1 / 25, usual.shape) * rng.gamma(100, 1 / 100, len(DAYS))
    means = strength * size * np.array([4, 8, 11, 14, 16, 18])
    profile = {-3: 0.2, -2: 0.45, -1: 0.5} | dict.fromkeys(range(2, 12), -0.015)
    return _with_storms(rng, hits, usual, means, profile, closes=strength > 0)


def rough(rng, hits, strength=1.0, level=40.0, sizes=None):
    """As `smooth`."""
    shape = len(SITES), len(DAYS)
    size = level * (rng.lognormal(0, 0.7, len(SITES)) if sizes is None else sizes)[:, None]
    time_of_year = _YEARS % 1
    summer = np.interp(time_of_year, [0.35, 0.42, 0.7, 0.8], [0, 1, 1, 0])
    usual = size * (1 + rng.uniform(0, 0.6, (len(SITES), 1)) * summer)
    usual *= 1 + 0.8 * (abs(time_of_year - 0.96) < 0.015) + 0.5 * (abs(time_of_year - 0.5) < 0.005)
    usual *= np.exp(lfilter([0.01], [1, -0.99], rng.normal(size=shape)))
    usual *= np.exp(lfilter([0.04], [1, -0.8], rng.normal(size=len(DAYS))))
    usual *= np.where(rng.choice(DAYS, (len(SITES), 1)) < DAYS, rng.uniform(0.8, 1.3), 1)
    usual *= 1 + 0.3 * np.repeat(rng.random(len(DAYS)) < 0.04, 7)[: len(DAYS)]
    usual *= np.array([1, 1.2, 1.5, 0, 0.9, 0.9, 1])[DAYS % 7] * rng.lognormal(0, 0.25, shape)
    appetite = np.sqrt(size * level) * rng.lognormal(0, 0.3, size.shape)
    means = strength * appetite * np.array([5, 7, 16, 28, 30, 30])
    repairs = 0.6 * np.diff(-np.exp(-np.arange(41) / 6))
    profile = {-5: 0.1, -2: 0.1, -1: 0.2} | dict(enumerate(repairs, 2))
    return _with_storms(rng, hits, usual, means, profile, closes=False)


def lumpy(rng, products, years=1, storms=1, holiday_lag=None):
    """Units with no surge (products × days, NaN for none sold), and the hits at site 0.

    Orders have heavy tails, and some are in bulk. Each product has its own season, and one in three
    begins or ends mid-history. All share good weeks, and three yearly holidays that nearly double
    sales. With `holiday_lag`, one of these starts so many days after the first storm.
    """
    day = np.arange(365 * years + 10)
    winds = rng.choice(day[50:-50], storms, replace=False)
    holidays = rng.integers(365, size=3)
    if holiday_lag is not None:
        holidays[0] = winds[0] + holiday_lag
    shared = np.exp(lfilter([0.1], [1, -0.8], rng.normal(size=len(day))))
    shared *= 1 + 0.9 * ((day[:, None] - holidays) % 365 < 5).any(axis=1)
    shared *= np.array([1, 1.2, 1.2, 0, 0.6, 1, 1])[day % 7]
    units = np.empty((products, len(day)))
    for row in units:
        season = np.exp(rng.uniform(0, 1.2) * np.cos(2 * np.pi * (day / 365 - rng.random())))
        wander = np.exp(lfilter([0.05], [1, -0.97], rng.normal(size=len(day))))
        rate = rng.lognormal(0.7, 0.7) * shared * season * wander
        if rng.random() < 1 / 3:
            rate *= (day < rng.choice(day[60:-60])) == (rng.random() < 0.5)
        orders = np.repeat(day, rng.poisson(rate))
        sizes = np.ceil(rng.lognormal(1.3, rng.uniform(0.7, 1.3), len(orders)))
        sizes *= np.where(rng.random(len(orders)) < 0.01, 20, 1)
        row[:] = np.bincount(orders, sizes, len(day))
    units[units == 0] = np.nan
    return units, [Hit(str(each), "Storm", 0, int(DAYS[each]), 0) for each in winds]


def with_a_months_sales(units, hits, lags=(-3, -2, -1)):
    """`lumpy` units, with 30 average days of each product's sales added around each hit."""
    units, each_day = units.copy(), 30 * np.nansum(units, axis=1) / units.shape[1] / len(lags)
    for hit in hits:
        days = hit.day - DAYS[0] + np.array(lags)
        units[:, days] = np.nan_to_num(units[:, days]) + each_day[:, None].round()
    return units


def as_products(units):
    """Rows for `lumpy` units."""
    return as_rows(units).with_columns(product="site", site=pl.lit(0, pl.Int32))


def _with_storms(rng, hits, usual, means, profile, closes):
    """A hurricane that `closes` a site moves that day's ordinary sales to the day before."""
    rate, total = usual.copy(), 0.0
    mood = {storm: rng.normal() for storm in sorted({hit.storm for hit in hits})}
    lags, shares = np.array(list(profile)), np.array(list(profile.values()))
    for hit in hits:
        day = hit.day - DAYS[0]
        if not 10 < day < len(DAYS) - 45:
            continue
        score = (mood[hit.storm] + rng.normal()) / np.sqrt(2)
        units = means[hit.site, hit.wind_class] * np.exp(SPREAD * score - SPREAD**2 / 2)
        rate[hit.site, day + lags] += units * shares
        total += units * shares.sum()
        if closes and hit.wind_class > 0:
            rate[hit.site, day - 1] += rate[hit.site, day]
            rate[hit.site, day] = 0
    # What a dip below zero stands for is returns.
    return np.sign(rate) * rng.poisson(np.abs(rate)), total, means


def as_rows(units, product=0):
    """As `read_sales` gives them. NaN has no row."""
    site, day = np.nonzero(~np.isnan(units))
    rows = pl.DataFrame({"day": DAYS[day], "site": site, "units": units[site, day]})
    return rows.with_columns(pl.col("day", "site").cast(pl.Int32), product=pl.lit(product))


def as_export(units, name):
    """As a planner's file has them."""
    return as_rows(units).select(
        date=pl.col("day").cast(pl.Date),
        site=pl.format("Store {}", pl.col("site") + 1),
        product=pl.lit(name),
        units=pl.col("units").cast(pl.Int64),
    )


def write_project(folder, products):
    folder.mkdir(exist_ok=True)
    sites = "".join(f"{site.name},{site.lat},{site.lon}\n" for site in SITES)
    (folder / "sites.csv").write_text(f"site,lat,lon\n{sites}")
    rows = "".join(f"{name},4,10,3\n" for name in products)
    (folder / "products.csv").write_text(f"product,unit_cost,shortage_cost,salvage_value\n{rows}")
    return folder
