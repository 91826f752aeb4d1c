"""From rows of sales and HURDAT2 to an estimate for each product, with what to beware of."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from stormstock.demand.calibration.estimates import Estimate, estimate_products
from stormstock.demand.calibration.periods import EPOCH, Periods
from stormstock.demand.calibration.windows import DAYS_AFTER, DAYS_BEFORE, StormCalendar, find_hits
from stormstock.errors import InputError
from stormstock.inputs.project import Project
from stormstock.inputs.records import WIND_CLASSES
from stormstock.progress import counted
from stormstock.results.alerts import Alert, Code
from stormstock.text import listed

EMPTY_SHELVES = Alert(
    "sales_understate_demand",
    "Sales understate demand wherever shelves were empty. If you ran out in these storms, "
    "the true surge is larger than these figures.",
)
_FEW_STORMS = 5


@dataclass(frozen=True)
class Calibration:
    """An estimate for each product whose sales span a storm."""

    periods: Periods
    estimates: list[Estimate]
    alerts: list[Alert]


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
    return Calibration(periods, estimates, [EMPTY_SHELVES, *unrecorded, *doubts])


def _while_recorded(sales: pl.DataFrame, fixes: pl.DataFrame) -> tuple[pl.DataFrame, list[Alert]]:
    """Without the sales of seasons that HURDAT2 lacks, whose storms would pass for quiet days."""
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
        ("site_without_sales", "There are no sales, and so no surge is proposed, at", idle),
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
            f"No site had winds above {WIND_CLASSES[strongest]}. Stronger classes have no rows, "
            "so they take its figures, which may be too low for them."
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
