"""Headings that people word in too many ways to list. Each is known by its words, in any order."""

import re
from collections.abc import Callable
from functools import lru_cache

from stormstock.inputs.vocabulary import alias_words, words

_MONTHS_IN = {"day": 12 / 365, "week": 12 / 52, "month": 1.0, "quarter": 3.0, "year": 12.0}
# People say 30 days for a month, and 90 for a quarter.
_ROUND_SPANS = {(30, "day"): 1.0, (60, "day"): 2.0, (90, "day"): 3.0, (7, "day"): 12 / 52}
_UNITS, _USED, _SALES, _PAST = (words("rate", each) for each in ("units", "used", "sales", "past"))
_YEAR = re.compile(r"20\d\d")


@lru_cache(maxsize=4096)
def _rate(heading: str) -> tuple[tuple[float, ...], frozenset[str]]:
    """The length in months of each period that a heading names, and its other words."""
    text = " ".join(alias_words(heading)).replace("year to date", "ytd")
    periods, rest, times = [], set(), None
    for word in re.findall(r"\d+|[^\d ]+", text):
        one = next((each for each in _MONTHS_IN if word in words("rate", each)), None)
        many = next((e for e in ("day", "week", "month") if word in words("rate", e + "s")), None)
        if times and (unit := one or many):
            periods.append(_ROUND_SPANS.get((times, unit), times * _MONTHS_IN[unit]))
            rest.discard(str(times))
        elif one:
            periods.append(_MONTHS_IN[one])
        else:
            rest.add(word)
        times = int(word) if word.isdecimal() and len(word) < 4 else None
    # "Avg Sold 90 Days" is an average over them, by a period that it does not name.
    is_unclear = "avg" in rest and any(map(str.isdigit, text)) and periods != [1]
    return tuple(() if is_unclear else periods), frozenset(rest - words("rate", "fillers"))


def months_of_demand(heading: str) -> float | None:
    """How many months of demand a column holds, if it is one: 1 for Sold per month."""
    periods, rest = _rate(heading)
    if len(periods) != 1 or not rest <= _UNITS | _USED | _SALES | _PAST:
        return None
    # Monthly Sales and Sales/Week are usual headings for units. Annual Sales is not, and nor is
    # Sales Last Month.
    is_usual = periods[0] == 1 or "/" in heading
    return periods[0] if rest & (_UNITS | _USED) or (is_usual and rest and rest <= _SALES) else None


def counts_units_sold(heading: str) -> bool:
    """Whether a column is of units sold in a period of unknown length, as Qty Sold YTD is."""
    periods, rest = _rate(heading)
    own = {word for word in rest if word != "ytd" and not _YEAR.fullmatch(word)}
    says_sold = own & _USED or (own & _UNITS and (own & _SALES or "ytd" in rest))
    return not periods and bool(says_sold) and own <= _UNITS | _USED | _SALES


def year_to_date(heading: str) -> bool:
    return "ytd" in _rate(heading)[1]


def year_named(heading: str) -> int | None:
    return next((int(word) for word in _rate(heading)[1] if _YEAR.fullmatch(word)), None)


def tells_of_sales(heading: str) -> bool:
    """Whether a column is of what was sold or used, though perhaps in money or in no set time."""
    rest = _rate(heading)[1] - _UNITS - _PAST - {"$", "ytd", "mtd", "days", "weeks", "months"}
    own = {word for word in rest if not word.isdigit()}
    is_units = months_of_demand(heading) or counts_units_sold(heading)
    return bool(is_units or (own and own <= _USED | _SALES))


def _is_population(heading: str) -> bool:
    """As in People served, 2020 Population and POP2020, but not Population density."""
    own = {re.sub(r"(19|20)\d\d$", "", word) for word in alias_words(heading)}
    own -= words("population", "fillers") | {""}
    return bool(own) and own <= words("population", "people")


def _is_closing_stock(heading: str) -> bool:
    """As in Ending Warehouse Balance, but not Closing Balance Value."""
    own = set(alias_words(heading))
    is_stock = own & words("heading", "closing") and own & words("heading", "balance")
    return bool(is_stock) and not own & (words("heading", "not_places") - _UNITS)


def _is_units_sold(heading: str) -> bool:
    """As in Bottles Sold, but not Cost of Goods Sold or Sold To."""
    own = alias_words(heading)
    others = set(own[:-1]) & (words("heading", "not_places") - _UNITS)
    return len(own) == 2 and own[-1] in words("heading", "sold") and not others


PHRASES: dict[tuple[str, str], Callable[[str], bool]] = {
    ("products", "monthly_demand"): lambda heading: months_of_demand(heading) == 1,
    ("products", "selling_price"): lambda heading: heading.casefold().startswith("price ["),
    ("stock", "on_hand"): _is_closing_stock,
    ("sales", "units"): _is_units_sold,
    ("sites", "population"): _is_population,
}
"""The test of a column's heading, by the names of its table and itself."""
