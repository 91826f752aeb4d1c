"""Turns a column for each month, site or product into a row for each."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from statistics import fmean

from stormstock.clock import today
from stormstock.inputs.findings import name_some
from stormstock.inputs.schemas import (
    DEMAND,
    NEEDS,
    PRICES,
    PRODUCTS,
    SALES,
    STOCK,
    Schema,
)
from stormstock.inputs.tables import cells
from stormstock.inputs.tables.cells import cell_at
from stormstock.inputs.tables.dates import is_whole_date, month_named, month_start
from stormstock.inputs.tables.headers import (
    GROUP,
    is_export,
    locate_columns,
)
from stormstock.inputs.tables.names import listed_as
from stormstock.inputs.tables.shapes.common import (
    REPORTS,
    as_name,
    has_sure_product,
    lacks,
    padded,
    reshaped,
    worked_out,
)
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.vocabulary import alias_key, alias_words, aliases, is_sign_of, words

# By table, the column that may be spread over one for each site, or for each month.
_BY_SITE = {
    PRODUCTS.name: "on_hand",
    STOCK.name: "on_hand",
    SALES.name: "units",
    NEEDS.name: "quantity",
}
_BY_MONTH = {
    SALES.name: ("date", "units"),
    DEMAND.name: ("month", "mean"),
    PRICES.name: ("month", "unit_cost"),
}
_LEAST_MONTHS = 3


def header_joined(sheet: Sheet, schema: Schema) -> Sheet:
    """Headings that repeat are told apart by a row above them, of sites or months."""
    headings = [heading.strip() for heading in sheet.header]
    above = [as_name(cell) for cell in padded(list(sheet.above), len(headings))]
    uppers = [next(filter(None, above[place::-1]), "") for place in range(len(above))]
    header = [
        f"{upper} {heading}".strip() if heading and headings.count(heading) > 1 else heading
        for upper, heading in zip(uppers, headings, strict=True)
    ]
    named = [heading for heading in header if heading]
    if schema.name not in REPORTS or header == headings or len(set(named)) < len(named):
        return sheet
    return reshaped(sheet, header, sheet.rows, "its header takes two rows, which are joined.")


def by_month(sheet: Sheet, schema: Schema) -> Sheet:
    if schema.name == PRODUCTS.name:
        is_wanted = is_export(sheet.header, schema) and lacks(sheet, schema, "monthly_demand")
        return _averaged(sheet, _periods(sheet)) if is_wanted else sheet
    when, amount = _BY_MONTH.get(schema.name, ("", ""))
    if not when or not lacks(sheet, schema, when):
        return sheet
    if not (periods := _periods(sheet, in_units=schema.name == SALES.name)):
        return sheet
    if when == "month":
        periods = {
            p: str(int(day[5:7])) for p, day in periods.items() if re.match(r"\d{4}-\d\d-01", day)
        }
    total = locate_columns(sheet.header, schema).get(amount)
    how = f"these columns are read as the {amount} of each period"
    return (
        _without_blanks(_unpivoted(sheet, periods, (when, amount), [total], how))
        if periods
        else sheet
    )


def _periods(sheet: Sheet, *, in_units: bool = True) -> dict[int, str]:
    """By column, the date that heads it. A month is its first day, and one with no year is past."""
    fillers = {word for name in ("units", "used", "sales") for word in words("rate", name)}
    months, days, now = dict[int, date](), dict[int, str](), today()
    for place, heading in enumerate(sheet.header):
        parts = re.split(r"[ _]+", cells.tidy(heading))
        text = " ".join(part for part in parts if alias_key(part) not in fillers)
        if number := month_named(text):
            months[place] = date(now.year - (number >= now.month), number, 1)
        elif start := month_start(text, short_year=True):
            months[place] = start
        elif is_whole_date(text):
            days[place] = text
    ordered = sorted(months.values())
    # "Jan 6" and "Jan 13" are weeks with no year, and two columns for a month are units and money.
    if any(not 0 < (later - earlier).days < 100 for earlier, later in pairwise(ordered)):
        months = {}
    # A column where a month is missing may be that month, in words that are not known.
    if any(q > p + 1 and (months[q] - months[p]).days > 31 for p, q in pairwise(months)):
        months = {}
    found = days or {place: start.isoformat() for place, start in months.items()}
    shown = [text for _, row in sheet.rows[:100] for p in found if (text := cell_at(row, p))]
    return {} if len(found) < _LEAST_MONTHS or (in_units and _is_money(shown)) else found


def _is_money(texts: Sequence[str]) -> bool:
    """A report of sales by month is as likely to be of takings, whose cents give it away."""
    with_cents = sum(bool(re.search(r"[.,](\d?[1-9]|[1-9]0)$", text)) for text in texts)
    return any(map(cells.has_currency, texts)) or 3 * with_cents > len(texts)


def _averaged(sheet: Sheet, periods: Mapping[int, str]) -> Sheet:
    """An item list with each month's sales. A month with none at all is yet to come."""
    is_monthly = all(re.match(r"\d{4}-\d\d-01", day) for day in periods.values())
    places = [
        p for p in periods if any(re.search("[1-9]", cell_at(row, p)) for _, row in sheet.rows)
    ]
    if not (places and is_monthly):
        return sheet

    def mean(row: list[str]) -> str:
        return worked_out(
            sheet, [row[place] for place in places], lambda units: max(fmean(units), 0)
        )

    kept = [place for place in range(len(sheet.header)) if place not in periods]
    whole = ((number, padded(row, len(sheet.header))) for number, row in sheet.rows)
    rows = [(number, [*(row[p] for p in kept), mean(row)]) for number, row in whole]
    headings = name_some([sheet.header[place].strip() for place in places])
    how = f"monthly_demand is the mean of these columns, taken to be units sold: {headings}."
    return reshaped(sheet, [*(sheet.header[p] for p in kept), "monthly_demand"], rows, how)


def by_site(sheet: Sheet, schema: Schema) -> Sheet:
    amount, chosen = _BY_SITE.get(schema.name, ""), dict(schema.headings)
    positions, pattern = locate_columns(sheet.header, schema), chosen.get(amount, amount)
    is_pooled = schema.name == PRODUCTS.name or chosen.get("site") == ""
    is_wanted = amount not in positions if is_pooled else lacks(sheet, schema, "site")
    # In a list that was typed, a column such as "On hand 2025" is only somebody's note.
    is_wanted &= schema.name != PRODUCTS.name or is_export(sheet.header, schema)
    if not (amount and is_wanted and (pattern == amount or "*" in pattern)):
        return sheet
    free = {
        p: cells.tidy(text) for p, text in enumerate(sheet.header) if p not in positions.values()
    }
    sites = schema.names("site")
    heading, places = (
        _stock_by_place(sheet, free, pattern, schema) if amount == "on_hand" else ("", {})
    )
    if not places and pattern == amount:
        heading, places = amount, _columns_of_sites(sheet, free, schema)
    if not places:
        return sheet
    # One place that is not a listed site is all the stock there is, whatever the system calls it.
    is_pooled |= len(places) == 1 and not any(listed_as(each, sites) for each in places.values())
    how = f"{amount} is {'the sum of' if is_pooled else 'read by site from'} these columns"
    new = (GROUP if is_pooled else "site", heading)
    flat = _unpivoted(sheet, places, new, [positions.get(amount)], how)
    return flat if schema.name == PRODUCTS.name else _without_blanks(flat)


def _columns_of_sites(sheet: Sheet, free: Mapping[int, str], schema: Schema) -> dict[int, str]:
    """Those headed by a site, and any like them to their right, which may be of a new site."""
    sites = schema.names("site")
    named = [p for p, text in free.items() if listed_as(text, sites, is_title=True)]
    if not named:
        return {}
    others = (p for p, text in free.items() if p > named[0] and _is_place(text))
    places = sorted({*named, *(() if schema.name == PRODUCTS.name else others)})
    return {
        place: listed_as(free[place], sites, is_title=True) or free[place]
        for place in places
        if _holds_counts(sheet, place)
    }


def _stock_by_place(
    sheet: Sheet, free: Mapping[int, str], pattern: str, schema: Schema
) -> tuple[str, dict[int, str]]:
    """The pattern of headings such as "Current Quantity Bayside", and each column's place."""
    sure = [alias_key(pattern)] if "*" in pattern else list(aliases("signs", "stock_at"))
    stems = sure if "*" in pattern else [*sure, *aliases("signs", "maybe_stock_at")]
    families: dict[str, dict[int, str]] = defaultdict(dict)
    patterns, set_up = dict[str, str](), set[str]()
    for place, heading in free.items():
        for stem, written, rest in _stems(heading):
            if is_sign_of("setting_at", stem):
                set_up.add(rest)
            elif (key := alias_key(stem)) in stems:
                is_place = _is_place(rest) or listed_as(rest, schema.names("site"))
                if is_place and _holds_counts(sheet, place):
                    families[key][place], patterns[key] = rest, written
                break
    for key in stems:
        is_known = (
            e in set_up or listed_as(e, schema.names("site")) for e in families[key].values()
        )
        if families[key] and (key in sure or any(is_known)):
            return pattern if "*" in pattern else patterns[key], families[key]
    return "", {}


def _stems(heading: str) -> Iterator[tuple[str, str, str]]:
    """Each way to cut words off either end, most first: the words, their pattern and the rest."""
    spans = [word.span() for word in re.finditer(r"[^\W_]+", heading)]

    def place(text: str) -> str:
        return re.sub(r"^(at|in|en) ", "", text.replace("_", " ").strip(" -:()[]@/."))

    for count in range(min(len(spans) - 1, 3), 0, -1):
        end, start = spans[count - 1][1], spans[-count][0]
        yield heading[:end], f"{heading[:end]} *", place(heading[end:])
        yield heading[start:], f"* {heading[start:]}", place(heading[:start])


def _is_place(text: str) -> bool:
    own = set(alias_words(text))
    is_year = re.fullmatch(r"20[12]\d", text)
    return bool(own) and not is_year and not own & words("heading", "not_places")


def _holds_counts(sheet: Sheet, place: int) -> bool:
    shown = [text for _, row in sheet.rows[:100] if (text := cell_at(row, place))]
    counts = [text for text in shown if cells.could_be(cells.count, text)]
    return 2 * len(counts) >= len(shown) and not any(map(cells.has_currency, shown))


def by_product(sheet: Sheet, schema: Schema) -> Sheet:
    amount, products = _BY_SITE.get(schema.name), schema.names("product")
    if not (amount and products) or has_sure_product(sheet.header, schema):
        return sheet
    positions = locate_columns(sheet.header, schema)
    names = {
        place: name
        for place, heading in enumerate(sheet.header)
        if place not in positions.values() and (name := listed_as(as_name(heading), products))
    }
    if not names or dict(schema.headings).get(amount, amount) != amount:
        return sheet
    how = f"{amount} is read by product from these columns"
    return _without_blanks(
        _unpivoted(sheet, names, ("product", amount), [positions.get(amount)], how)
    )


def _unpivoted(
    sheet: Sheet,
    labels: Mapping[int, str],
    new: tuple[str, str],
    dropped: Iterable[int | None],
    how: str,
) -> Sheet:
    """A row for each filled cell of the labelled columns. `new` heads the label and the cell."""
    width, gone = len(sheet.header), {*labels, *dropped}
    kept = [place for place in range(width) if place not in gone]
    rows = []
    for number, texts in sheet.rows:
        row = padded(texts, width)
        own = [row[place] for place in kept]
        rows += [
            (number, [*own, text, row[p]]) for p, text in labels.items() if row[p].strip()
        ] or [(number, [*own, next(iter(labels.values())), ""])]
    headings = name_some([sheet.header[place].strip() for place in labels])
    header = [*(sheet.header[place] for place in kept), *new]
    return reshaped(sheet, header, rows, f"{how}: {headings}.")


def _without_blanks(sheet: Sheet) -> Sheet:
    return replace(sheet, rows=[(number, row) for number, row in sheet.rows if row[-1].strip()])
