"""What the sales say of each product: its total surge, its rows of surge.csv and its storms."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from stormstock.arrays import Floats, Ints
from stormstock.demand.calibration.absences import unknown_at_sites, with_zeros
from stormstock.demand.calibration.excess import Excess, measure
from stormstock.demand.calibration.periods import Periods
from stormstock.demand.calibration.pooling import Pooled, pool
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, Hit, StormCalendar

# Stricter than the intervals, since a catalogue is many chances to mistake noise for a surge.
_CONFIDENCE_OF_A_SURGE = 0.98


@dataclass(frozen=True, eq=False)
class StormSales:
    """Sales around one storm, summed over the sites that it reached."""

    strongest: Hit
    sites: int
    days: Ints  # From the start of the winds at each site.
    sold: Floats
    expected: Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """One product. `low` to `high` is a 90% interval for the net extra units in these storms."""

    product: int
    total: float
    low: float
    high: float
    sites: Ints
    surge: Pooled | None  # None if the total cannot be told from noise.
    hits: list[Hit]
    storms: list[StormSales]
    skipped_hits: int
    zeros: int  # Periods with no row that were taken as no sale...
    gaps: int  # ...and as unknown.

    def storms_by_site_and_class(self) -> Counter[tuple[int, int]]:
        return Counter((hit.site, hit.wind_class) for hit in self.hits)

    def storms_by_class(self) -> Counter[int]:
        return Counter(wind for _, wind in {(hit.storm, hit.wind_class) for hit in self.hits})


def estimate_products(sales: pl.DataFrame, calendar: StormCalendar) -> Iterator[Estimate | None]:
    """An item for each product in the sales, in order: None if no storm can be measured."""
    periods = calendar.periods
    sites, totals = periods.grid(sales.group_by("day", "site").agg(pl.col("units").sum()))
    gaps = unknown_at_sites(totals, sites, calendar)
    for rows in sorted(sales.partition_by("product"), key=lambda rows: rows["product"][0]):
        sites, recorded = periods.grid(rows)
        units = with_zeros(recorded, sites, gaps, calendar)
        excess = measure(units, sites, calendar)
        yield _estimate(rows["product"][0], excess, recorded, units, periods) if excess else None


def _estimate(
    product: int, excess: Excess, recorded: Floats, units: Floats, periods: Periods
) -> Estimate:
    total, error = float(excess.net.sum()), excess.total_noise_variance**0.5
    margin, threshold = error * stdtrit(excess.noise_freedom, [0.95, _CONFIDENCE_OF_A_SURGE])
    gaps = int(np.isnan(units).sum())
    return Estimate(
        product=product,
        total=total,
        low=float(total - margin),
        high=float(total + margin),
        sites=excess.sites,
        surge=pool(excess) if total > threshold else None,
        hits=[hit for window in excess.windows for hit in window.hits],
        storms=_storm_sales(excess, units, periods),
        skipped_hits=excess.skipped,
        zeros=int(np.isnan(recorded).sum()) - gaps,
        gaps=gaps,
    )


def _storm_sales(excess: Excess, units: Floats, periods: Periods) -> list[StormSales]:
    by_storm: dict[str, list[Hit]] = {}
    for hit in (hit for window in excess.windows for hit in window.hits):
        by_storm.setdefault(hit.storm, []).append(hit)
    length = periods.length_days
    # A week more on each side shows whether sales meet the baseline again.
    steps = np.arange(-(DAYS_BEFORE + 7) // length, (DAYS_AFTER + 7) // length + 1)
    storms = []
    for hits in by_storm.values():
        place = np.searchsorted(excess.sites, [hit.site for hit in hits])[:, None]
        winds = np.array([round((hit.day - periods.first_day) / length) for hit in hits])
        period = winds[:, None] + steps
        inside = period.clip(0, periods.count - 1)
        sold, expected = units[place, inside], excess.expected[place, inside]
        known = ~np.isnan(sold) & (period == inside)
        sold = np.where(known.any(axis=0), np.where(known, sold, expected).sum(axis=0), np.nan)
        strongest = max(hits, key=lambda hit: hit.wind_class)
        storms.append(StormSales(strongest, len(hits), steps * length, sold, expected.sum(axis=0)))
    return sorted(storms, key=lambda each: each.strongest.day)
