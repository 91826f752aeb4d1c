"""What the sales say of each product: its total surge, its rows of surge.csv and its storms."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from stormstock.arrays import Floats, Ints
from stormstock.demand.calibration.absences import unknown_at_sites, with_zeros
from stormstock.demand.calibration.evidence import shows_surge
from stormstock.demand.calibration.excess import Excess, measure
from stormstock.demand.calibration.near import NearSurge, near_surge
from stormstock.demand.calibration.periods import Periods
from stormstock.demand.calibration.pooling import MODEL_ERROR_OF_TOTAL, Pooled, pool
from stormstock.demand.calibration.timing import Timing, fit_timing
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, Hit, StormCalendar
from stormstock.inputs.records import WIND_CLASSES

# With no surge found, sales that could hide this many days' worth in each storm settle nothing.
DAYS_THAT_MATTER = 7
_DAYS_SHOWN_BEYOND = 7  # On each side of a window, to show whether sales meet the baseline again.


@dataclass(frozen=True, eq=False)
class StormSales:
    """Sales around one storm, summed over the sites that it reached."""

    strongest: Hit
    sites: int
    days: Ints  # From the start of the winds at each site.
    sold: Floats
    expected: Floats


@dataclass(frozen=True, eq=False)
class ClassSurge:
    """One wind class, with a figure for each of the product's sites."""

    wind: str
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    storms_by_site: Counter[int]
    storms: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """One product. `low` to `high` is a 90% interval for the net extra units in these storms."""

    product: int
    total: float
    low: float
    high: float
    sites: Ints
    surge: Pooled | None  # None if it cannot be told from noise.
    unclear: bool  # There is no surge to propose, yet the sales cannot rule out one that matters.
    near: NearSurge | None
    timing: Timing | None
    hits: list[Hit]
    storms: list[StormSales]
    skipped_hits: int
    zeros: int  # Periods with no row that were taken as no sale...
    gaps: int  # ...and as unknown.

    def classes(self) -> list[ClassSurge]:
        """Those that get rows, from the weakest."""
        classes = []
        if near := self.near:
            classes.append(
                ClassSurge("near", *near.figures.of_class(0), near.storms_by_site, near.storms)
            )
        if surge := self.surge:
            for wind, name in enumerate(WIND_CLASSES[: surge.mean.shape[1]]):
                hits = [hit for hit in self.hits if hit.wind_class == wind]
                by_site, storms = Counter(hit.site for hit in hits), {hit.storm for hit in hits}
                classes.append(ClassSurge(name, *surge.of_class(wind), by_site, len(storms)))
        return classes


def estimate_products(sales: pl.DataFrame, calendar: StormCalendar) -> Iterator[Estimate | None]:
    """An item for each product in the sales, in order: None if no storm can be measured."""
    periods = calendar.periods
    sites, totals = periods.grid(sales.group_by("day", "site").agg(pl.col("units").sum()))
    gaps = unknown_at_sites(totals, sites, calendar)
    for rows in sorted(sales.partition_by("product"), key=lambda rows: rows["product"][0]):
        sites, recorded = periods.grid(rows)
        units = with_zeros(recorded, sites, gaps, calendar)
        excess = measure(units, sites, calendar)
        yield _estimate(rows["product"][0], excess, recorded, units, calendar) if excess else None


def _estimate(
    product: int, excess: Excess, recorded: Floats, units: Floats, calendar: StormCalendar
) -> Estimate:
    periods, total = calendar.periods, float(excess.net.sum())
    error = np.hypot(excess.total_noise_variance**0.5, MODEL_ERROR_OF_TOTAL * total)
    margin = error * stdtrit(excess.noise_freedom, 0.95)
    hits = [hit for window in excess.windows for hit in window.hits]
    storms = _storm_sales(excess, units, periods)
    surge = near = timing = None
    if total > 0 and shows_surge(units, excess.quiet, excess.sites, hits, periods):
        surge, timing = pool(excess), _timing(storms, periods)
        if timing is None or timing.needed_hours_before > 0:
            near = near_surge(units - excess.expected, excess.sites, surge, calendar)
    sizes = excess.size[np.searchsorted(excess.sites, [hit.site for hit in hits])]
    matters = DAYS_THAT_MATTER * sizes.sum() / periods.length_days
    gaps = int(np.isnan(units).sum())
    return Estimate(
        product=product,
        total=total,
        low=float(total - margin),
        high=float(total + margin),
        sites=excess.sites,
        surge=surge,
        unclear=surge is None and bool(max(total, 0) + margin > matters),
        near=near,
        timing=timing,
        hits=hits,
        storms=storms,
        skipped_hits=excess.skipped,
        zeros=int(np.isnan(recorded).sum()) - gaps,
        gaps=gaps,
    )


def _timing(storms: list[StormSales], periods: Periods) -> Timing | None:
    if periods.length_days > 1:
        return None
    extra = np.nan_to_num([each.sold - each.expected for each in storms])
    return fit_timing(extra[:, _DAYS_SHOWN_BEYOND:-_DAYS_SHOWN_BEYOND], -DAYS_BEFORE)


def _storm_sales(excess: Excess, units: Floats, periods: Periods) -> list[StormSales]:
    by_storm: dict[str, list[Hit]] = {}
    for hit in (hit for window in excess.windows for hit in window.hits):
        by_storm.setdefault(hit.storm, []).append(hit)
    length = periods.length_days
    before, after = DAYS_BEFORE + _DAYS_SHOWN_BEYOND, DAYS_AFTER + _DAYS_SHOWN_BEYOND
    steps = np.arange(-before // length, after // length + 1)
    storms = []
    for hits in by_storm.values():
        place = np.searchsorted(excess.sites, [hit.site for hit in hits])[:, None]
        winds = np.array([periods.nearest(hit.day) for hit in hits])
        period = winds[:, None] + steps
        inside = period.clip(0, periods.count - 1)
        sold, expected = units[place, inside], excess.expected[place, inside]
        known = ~np.isnan(sold) & (period == inside)
        sold = np.where(known.any(axis=0), np.where(known, sold, expected).sum(axis=0), np.nan)
        strongest = max(hits, key=lambda hit: hit.wind_class)
        storms.append(StormSales(strongest, len(hits), steps * length, sold, expected.sum(axis=0)))
    return sorted(storms, key=lambda each: each.strongest.day)
