"""Ordinary demand and its seasons, from a sales history that storms have disturbed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import ndimage, stats

from stormstock.arrays import Bools, Floats, Ints
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE

DAYS_IN_MONTH = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
LEAST_DAYS_FOR_SEASONS = 700
_SEASON_P_VALUE = 0.01
# Where this many rows are expected, a period with none is a gap in the export, not a lull.
_ROWS_THAT_SHOW_A_GAP = 8


@dataclass(frozen=True)
class OrdinaryDemand:
    """A product's units in an average month, and by calendar month if it has seasons."""

    mean: float
    sd: float
    by_month: tuple[float, ...] = ()


@dataclass(frozen=True)
class OrdinarySales:
    """Demand by product and size by site, both by their places in the lists."""

    demand: dict[int, OrdinaryDemand]
    sizes: dict[int, float]
    days: int


def ordinary_sales(sales: pl.DataFrame, storm_days: Iterable[tuple[int, int]]) -> OrdinarySales:
    """`sales` is as `read_sales` gives it. `storm_days` are pairs of a site and a day."""
    day, site, product, units = (sales[c].to_numpy() for c in ("day", "site", "product", "units"))
    edges = _whole_periods(day)
    lengths, period = np.diff(edges), np.searchsorted(edges, day, side="right") - 1
    span = int(day.max() - day.min()) + 1
    inside = (period >= 0) & (period < len(lengths))
    if not inside.any():
        return OrdinarySales({}, {}, span)
    sites, products = int(site.max()) + 1, int(product.max()) + 1
    site, product, units, period = (each[inside] for each in (site, product, units, period))

    trading = _trading(_totals(site, period, np.ones(len(site)), sites, len(lengths)))
    calm = trading.copy()
    for place, storm_day in storm_days:
        if place < sites:
            # A week's date may be its last day, so its sales may be up to six days older.
            first, last = storm_day - DAYS_BEFORE, storm_day + DAYS_AFTER + 6
            calm[place] &= (edges[1:] <= first) | (edges[:-1] > last)
    units = units * calm[site, period]

    # Sites that a storm or a closure hides are made up for by their usual share of the sales.
    site_rates = _totals(product, site, units, products, sites).clip(0)
    site_rates /= np.maximum(calm @ lengths, 1)
    site_rates_now = site_rates * trading[:, edges[1:] > edges[-1] - 91].any(axis=1)
    totals = site_rates_now.sum(axis=1, keepdims=True)
    days_seen = site_rates / np.where(totals > 0, totals, np.inf) @ (calm * lengths)
    sold = _totals(product, period, units, products, len(lengths))

    middles = (edges[:-1] + lengths // 2).astype("datetime64[D]")
    months = middles.astype("datetime64[M]").astype(int)
    demand = {
        place: _estimate(sold[place], days_seen[place], months, span)
        for place in np.flatnonzero(totals).tolist()
    }
    return OrdinarySales(demand, relative_sizes(site_rates_now), span)


def relative_sizes(amounts: Floats) -> dict[int, float]:
    """From products × sites, each site's mean share of a product, as a multiple of the usual."""
    amounts = amounts[amounts.sum(axis=1) > 0]
    shares = (amounts / amounts.sum(axis=1, keepdims=True)).sum(axis=0)
    places = np.flatnonzero(shares)
    return {place: float(shares[place] / shares[places].mean()) for place in places.tolist()}


def _whole_periods(day: Ints) -> Ints:
    """The edges of weeks, or of months for monthly sales, without the possibly partial ends."""
    dates = np.unique(day)
    if len(dates) > 1 and np.median(np.diff(dates)) >= 28:
        first, last = dates[[0, -1]].astype("datetime64[D]").astype("datetime64[M]")
        return np.arange(first + 1, max(last, first + 1) + 1).astype("datetime64[D]").astype(int)
    return np.arange(dates[0] + 7, max(dates[-1], dates[0] + 7) + 1, 7)


def _totals(row: Ints, column: Ints, amounts: Floats, rows: int, columns: int) -> Floats:
    cells = row.astype(np.int64) * columns + column
    return np.bincount(cells, amounts, rows * columns).astype(float).reshape(rows, columns)


def _trading(rows: Floats) -> Bools:
    """Sites × periods: whether the site was open, and its sales are in the export."""
    usual = np.array([np.median(each[each > 0]) if each.any() else 0 for each in rows])
    return (rows > 0) | (usual[:, None] < _ROWS_THAT_SHOW_A_GAP)


def _estimate(sold: Floats, days: Floats, months: Ints, span: int) -> OrdinaryDemand:
    days = days * ~_before_launch(sold, days) * ~_spikes(sold, days, months)
    calendar, place = np.unique(months[days > 0], return_inverse=True)
    if not len(calendar):
        return OrdinaryDemand(0.0, 0.0)
    seen = np.bincount(place, days[days > 0])
    rates = np.bincount(place, sold[days > 0]) / seen
    month, weights = calendar % 12, seen / DAYS_IN_MONTH.mean()

    trend = np.column_stack([np.ones(len(rates)), calendar - calendar.mean()])
    _, error, freedom = _regress(trend, rates, weights)
    index = np.ones(12)
    known = np.unique(month)
    if span >= LEAST_DAYS_FOR_SEASONS and len(known) > 1 and len(rates) - len(known) > 6:
        terms = np.column_stack([month[:, None] == known, trend[:, 1]])
        levels, left, still_free = _regress(terms, rates, weights)
        ratio = (error - left) / (freedom - still_free) / max(left / still_free, 1e-12)
        levels = np.interp(np.arange(12), known, levels[:-1].clip(0), period=12)
        if stats.f.sf(ratio, freedom - still_free, still_free) < _SEASON_P_VALUE and levels.any():
            # The weaker the evidence, the more of the pattern is noise, and is taken out.
            index += (1 - 1 / ratio) * (levels / levels.mean() - 1)
            error, freedom = left, still_free

    recent = calendar > calendar[-1] - 12
    daily = max(float((rates * seen)[recent].sum() / (index[month] * seen)[recent].sum()), 0.0)
    mean = daily * float(DAYS_IN_MONTH.mean())
    variance = error / freedom * DAYS_IN_MONTH.mean() ** 2 if freedom > 0 else 0.0
    by_month = tuple((daily * index * DAYS_IN_MONTH).tolist()) if np.ptp(index) else ()
    # Sales vary at least as a Poisson count does.
    return OrdinaryDemand(mean, float(np.sqrt(max(variance, mean))), by_month)


def _regress(terms: Floats, rates: Floats, weights: Floats) -> tuple[Floats, float, int]:
    """Weighted least squares: the coefficients, the squared error and its degrees of freedom."""
    root = np.sqrt(weights)
    fit, _, rank, _ = np.linalg.lstsq(terms * root[:, None], rates * root, rcond=None)
    return fit, float(weights @ (rates - terms @ fit) ** 2), len(rates) - int(rank)


def _before_launch(sold: Floats, days: Floats) -> Bools:
    """The periods before the first sale, if there are too many for a slow seller's luck."""
    first = int(np.argmax(sold > 0))
    missed = np.count_nonzero(days[:first]) * np.mean(sold[first:] > 0)
    return np.arange(len(sold)) < (first if missed > _ROWS_THAT_SHOW_A_GAP else 0)


def _spikes(sold: Floats, days: Floats, months: Ints) -> Bools:
    """A steady seller's rushes from June to November: near misses, and storms not on record."""
    seen, spikes = days > 0, np.zeros(len(sold), dtype=bool)
    rates = sold[seen] / days[seen]
    if len(rates) and (usual := ndimage.median_filter(rates, 9, mode="mirror")).any():
        spread = 1.48 * np.median(np.abs(rates - usual))
        noise = np.maximum(spread, np.sqrt(usual.clip(0) / days[seen]))
        spikes[seen] = (noise < usual / 2) & (rates > usual + 4 * noise) & (rates > 1.5 * usual)
    return spikes & (months % 12 >= 5) & (months % 12 <= 10)
