"""Estimate each product's storm surge from rows of sales and HURDAT2, and warn of weak evidence.

For each product, `windows.py` finds the periods that storms may have moved, `excess.py` measures
the extra sales in them, `evidence.py` tests whether those are more than noise, and `pooling.py`
turns them into rows of surge.csv. An `Estimate` holds the total surge, those rows and the storms.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from scipy.special import stdtrit

from stormstock.arrays import Floats, Ints
from stormstock.demand.calibration.evidence import shows_surge
from stormstock.demand.calibration.excess import Excess, measure
from stormstock.demand.calibration.pooling import (
    MODEL_ERROR_OF_TOTAL,
    NearSurge,
    Pooled,
    Timing,
    fit_timing,
    near_surge,
    pool,
)
from stormstock.demand.calibration.windows import (
    DAYS_AFTER,
    DAYS_BEFORE,
    EPOCH,
    Hit,
    Periods,
    StormCalendar,
    find_hits,
    unknown_at_sites,
    with_zeros,
)
from stormstock.errors import InputError
from stormstock.inputs.project import Project
from stormstock.inputs.records import WIND_CLASSES
from stormstock.progress import counted
from stormstock.results.alerts import Alert, Code
from stormstock.text import listed

# A product with no surge found is "unclear" if its noise could hide a surge of this many days of
# ordinary sales in each storm.
DAYS_THAT_MATTER = 7
_DAYS_SHOWN_BEYOND = 7  # On each side of a window, to show whether sales meet the baseline again.

EMPTY_SHELVES = Alert(
    "sales_understate_demand",
    "Sales understate demand wherever shelves were empty. If you ran out in these storms, "
    "the true surge is larger than these figures.",
)
_FEW_STORMS = 5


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
    ordinary: Floats  # What each of these sells in a period without storms.
    surge: Pooled | None  # None if it cannot be told from noise.
    unclear: bool  # There is no surge to propose, yet the sales cannot rule out one that matters.
    near: NearSurge | None
    timing: Timing | None
    hits: list[Hit]
    storms: list[StormSales]
    skipped_hits: int
    zeros: int  # Periods with no row that were taken as no sale.
    gaps: int  # Periods with no row that were taken as unknown.

    def classes(self) -> list[ClassSurge]:
        """The wind classes that get rows in surge.csv, from the weakest."""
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


@dataclass(frozen=True)
class Calibration:
    """An estimate for each product whose sales span a storm."""

    periods: Periods
    estimates: list[Estimate]
    alerts: list[Alert]
    selling: Ints  # The project's products × sites: the rows of sales that are above zero.


def calibrate(project: Project, sales: pl.DataFrame, fixes: pl.DataFrame) -> Calibration:
    """`sales` is as `read_sales` gives it. Raises InputError if it spans no storm."""
    sales, unrecorded = _while_recorded(sales, fixes)
    periods = Periods.of(sales)
    hits = find_hits(fixes, project.sites, periods.first_day, int(periods.days[-1]))
    calendar = StormCalendar.of(hits, periods, len(project.sites))
    results = estimate_products(sales, calendar)
    estimates = list(filter(None, counted(results, "products", sales["product"].n_unique())))
    if not estimates:
        selling = set(sales["site"].unique())
        names = sorted(
            {hit.name for each in calendar.windows if each.site in selling for hit in each.hits}
        )
        reason = (
            f"{listed(names)} came too near their start, their end or a gap. A storm needs sales "
            f"from {DAYS_BEFORE} days before it to {DAYS_AFTER} after, and eight quiet weeks."
            if names
            else "None brought 34-kt winds to their sites. Export more years, or check sites.csv."
        )
        span = f"{periods.day_of(0)} to {periods.day_of(periods.count - 1)}"
        lack = f"The sales from {span} span no storm that can be measured. {reason}"
        raise InputError("\n".join([lack, *(alert.message for alert in unrecorded)]))
    doubts = [*_left_out(project, sales, estimates), *_thin_evidence(periods, estimates)]
    selling_rows = np.zeros((len(project.products), len(project.sites)), dtype=np.int64)
    counts = sales.group_by("product", "site").agg((pl.col("units") > 0).sum())
    selling_rows[counts["product"].to_numpy(), counts["site"].to_numpy()] = counts["units"]
    return Calibration(periods, estimates, [EMPTY_SHELVES, *unrecorded, *doubts], selling_rows)


def _while_recorded(sales: pl.DataFrame, fixes: pl.DataFrame) -> tuple[pl.DataFrame, list[Alert]]:
    """Drop the sales of seasons that HURDAT2 lacks, whose storms would pass for quiet days."""
    season = fixes.select(pl.col("time").max().dt.year()).item()
    end = date(season + 1, 5, 31)
    recorded = pl.col("day") <= (end - EPOCH).days
    if sales.select(recorded.all()).item():
        return sales, []
    reason = f"HURDAT2 ends with the {season} season, and NHC adds each season in the next spring."
    sales = sales.filter(recorded)
    if sales.is_empty():
        raise InputError(f"The sales span no storm on record. {reason}")
    return sales, [Alert("sales_past_record", f"Sales after {end} are left out. {reason}")]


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
        ordinary=excess.size,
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


def _timing(storms: list[StormSales], periods: Periods) -> Timing | None:
    if periods.length_days > 1:
        return None
    extra = np.nan_to_num([each.sold - each.expected for each in storms])
    return fit_timing(extra[:, _DAYS_SHOWN_BEYOND:-_DAYS_SHOWN_BEYOND], -DAYS_BEFORE)


def _left_out(project: Project, sales: pl.DataFrame, estimates: list[Estimate]) -> list[Alert]:
    measured, selling = {each.product for each in estimates}, set(sales["site"].unique())
    named = [(project.products[each.product].name, each) for each in estimates]
    noisy = [name for name, each in named if each.surge is None and not each.unclear]
    unclear = [name for name, each in named if each.unclear]
    untimed = [name for name, each in named if each.surge and not each.timing]
    unmeasured = [each.name for place, each in enumerate(project.products) if place not in measured]
    idle = [each.name for place, each in enumerate(project.sites) if place not in selling]
    gaps: list[tuple[Code, str, list[str]]] = [
        ("no_surge_found", "No surge can be told from noise, so no rows are proposed, for", noisy),
        (
            "surge_unclear",
            "The sales are too uneven or the storms too few to tell whether there is a surge. "
            "Use your own judgement, as no rows are proposed, for",
            unclear,
        ),
        (
            "timing_unclear",
            "Timing needs daily sales and two or more storms that agree, so none is proposed for",
            untimed,
        ),
        ("no_storm_in_sales", "No sales span a storm, so no rows are proposed, for", unmeasured),
        ("site_without_sales", "There are no sales, and so nothing is measured, at", idle),
    ]
    return [Alert(code, f"{text} {listed(names)}.") for code, text, names in gaps if names]


def _thin_evidence(periods: Periods, estimates: list[Estimate]) -> list[Alert]:
    storms = [storm.strongest for each in estimates for storm in each.storms]
    count, strongest = len({hit.storm for hit in storms}), max(hit.wind_class for hit in storms)
    doubts: dict[Code, str] = {}
    if count < _FEW_STORMS:
        doubts["few_storms"] = (
            f"The figures rest on only {count} of the sites' storms, and are rough."
        )
    if WIND_CLASSES[strongest + 1 :]:
        doubts["no_strong_winds"] = (
            f"No site had winds above {WIND_CLASSES[strongest]}. Stronger classes take its "
            "figures, or your own where those are higher. They may be too low."
        )
    if periods.count * periods.length_days < 700:
        doubts["short_sales_history"] = (
            "With under two years of sales, a holiday or a seasonal peak may pass for a surge."
        )
    if skipped := sum(each.skipped_hits for each in estimates):
        cases = skipped + sum(len(each.hits) for each in estimates)
        doubts["gaps_in_sales"] = (
            f"{skipped:,} of {cases:,} cases of a product, site and storm are left out, "
            "as too many of their sales are missing."
        )
    return [Alert(code, message) for code, message in doubts.items()]
