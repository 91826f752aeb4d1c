"""Monthly demand from an item list's units sold in some other period, such as the year to date."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from stormstock.inputs.phrases import counts_units_sold, months_of_demand, year_named, year_to_date

_DAYS_IN_MONTH = 365 / 12
# Until so many months of a year have gone, a year to date may well be the whole of the last.
_EARLY_MONTHS = 2
_USUAL_MONTHS_OF_STOCK = 1.5

Products = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Period:
    """The column of units sold, and how many months it covers."""

    heading: str
    months: float
    is_guess: bool = False


def period_of_sales(
    headings: Sequence[str], read: Callable[[str], Products], day: date, stated: float | None
) -> Period | None:
    """The best of an item list's unread columns. `read` gives its rows with one as their demand.

    `stated` is the planner's word for the length of a period that a heading does not give.
    """
    open_ended = [heading for heading in headings if counts_units_sold(heading)]
    if stated and open_ended:
        return Period(open_ended[0], stated)
    periods = [Period(each, months) for each in headings if (months := months_of_demand(each))]
    for heading in sorted(open_ended, key=lambda each: -(year_named(each) or day.year)):
        if (year := year_named(heading)) and year < day.year and not year_to_date(heading):
            periods.append(Period(heading, 12))
        elif year or year_to_date(heading):
            periods.append(Period(heading, _months_to_date(day, read(heading)), is_guess=True))
    # The longest period is the least swayed by chance, or by a storm.
    return max(periods, key=lambda each: (each.months, not each.is_guess), default=None)


def _months_to_date(day: date, products: Products) -> float:
    """Early in a year, the length is taken by which the stock would last a likelier time."""
    gone = day.timetuple().tm_yday / _DAYS_IN_MONTH
    if gone >= _EARLY_MONTHS:
        return gone
    held, sold = (
        sum(each.get(column, 0) * each.get("unit_cost", 0) for each in products)
        for column in ("on_hand", "monthly_demand")
    )
    if not (held and sold):
        return 12
    return min(gone, 12, key=lambda n: abs(math.log(n * held / sold / _USUAL_MONTHS_OF_STOCK)))
