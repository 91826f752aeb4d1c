"""Turns a table in any of its usual shapes into a plain one, with a row for each fact.

`flatten` works on the text. It undoes rows grouped under titles, and a column for each site or
month. A column that it makes is headed by its own name, or by a pattern such as "On Hand *", so
that `[columns]` can give that heading and the next export reads the same. Once the cells are read,
`summed` adds up rows by batch or bin, and `sales_in_ledger` picks the sales from other entries.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import accumulate, pairwise, takewhile
from statistics import fmean

from stormstock.clock import today
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.schemas import (
    DEMAND,
    NEEDS,
    OPEN_ORDERS,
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
    part_columns,
    weigh_columns,
)
from stormstock.inputs.tables.names import listed_as, site_of_room
from stormstock.inputs.tables.rows import Row, is_total
from stormstock.inputs.tables.sheets import Sheet
from stormstock.inputs.tables.workbooks import StoredValue
from stormstock.inputs.vocabulary import alias_key, alias_words, aliases, is_sign_of, meaning, words

_REPORTS = {each.name for each in (PRODUCTS, STOCK, SALES, OPEN_ORDERS, NEEDS)}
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
_SHARED_BY_VARIANTS = ("description", "category", "supplier")
_SUBTOTAL = re.compile(
    r"(?:sub ?-?)?totals?(?: for| of| -|:)? (.+?):?|(.+?) (?:- )?(?:sub)?totals?:?"
)
_LEAST_MONTHS = 3
# So many products with the same stock in each of their rows show it to be a total, repeated.
_LEAST_REPEATED = 3


def flatten(sheet: Sheet, schema: Schema) -> tuple[Sheet, Schema]:
    """The plain table, and the schema as it applies to what that holds."""
    sheet = _variants_filled(sheet, schema)
    for step in (
        _header_joined,
        _ungrouped,
        _filled_down,
        _by_month,
        _by_site,
        _by_product,
        _costed_by_unit,
        _services_emptied,
    ):
        sheet = step(sheet, schema) if sheet.rows and schema.guess else sheet
    return sheet, weigh_columns(sheet.header, [row for _, row in sheet.rows], schema)


def _lacks(sheet: Sheet, schema: Schema, column: str) -> bool:
    """Whether a column is yet to be found, and `[columns]` leaves it to be made."""
    is_wanted = any(each.name == column for each in schema.columns)
    is_left = dict(schema.headings).get(column, column) == column
    return is_wanted and is_left and column not in locate_columns(sheet.header, schema)


def _reshaped(
    sheet: Sheet, header: list[str], rows: list[tuple[int, list[str]]], how: str
) -> Sheet:
    return replace(sheet, header=header, rows=rows, reshaped=(*sheet.reshaped, how))


def _padded(row: list[str], width: int) -> list[str]:
    return row[:width] + [""] * (width - len(row))


def _name(cell: str) -> str:
    return cells.tidy(cell.label or cell if isinstance(cell, StoredValue) else cell)


def _header_joined(sheet: Sheet, schema: Schema) -> Sheet:
    """Headings that repeat are told apart by a row above them, of sites or months."""
    headings = [heading.strip() for heading in sheet.header]
    above = [_name(cell) for cell in _padded(list(sheet.above), len(headings))]
    uppers = accumulate(above, lambda left, own: own or left)
    header = [
        f"{upper} {heading}".strip() if heading and headings.count(heading) > 1 else heading
        for upper, heading in zip(uppers, headings, strict=True)
    ]
    named = [heading for heading in header if heading]
    if schema.name not in _REPORTS or header == headings or len(set(named)) < len(named):
        return sheet
    return _reshaped(sheet, header, sheet.rows, "its header takes two rows, which are joined.")


# Rows that take something from a row above them


def _variants_filled(sheet: Sheet, schema: Schema) -> Sheet:
    """Shopify gives a title, a type and a vendor only in the first row of each Handle."""
    headings = [heading.strip().casefold() for heading in sheet.header]
    if "handle" not in headings or "title" not in headings:
        return sheet
    handle, positions = headings.index("handle"), locate_columns(sheet.header, schema)
    shared = [positions[column] for column in _SHARED_BY_VARIANTS if column in positions]
    first: dict[str, list[str]] = {}
    rows = []
    for number, texts in sheet.rows:
        filled = list(texts)
        if name := cell_at(texts, handle):
            parent = first.setdefault(name, texts)
            for place in shared:
                if place < min(len(texts), len(parent)) and not texts[place].strip():
                    filled[place] = parent[place]
        rows.append((number, filled))
    return replace(sheet, rows=rows)


def _ungrouped(sheet: Sheet, schema: Schema) -> Sheet:
    """A report has titles and subtotals among its rows, and often its names in a bare margin."""
    if schema.name not in _REPORTS or not is_export(sheet.header, schema):
        return sheet
    margin = len(list(takewhile(_is_unheaded, sheet.header)))
    titles = dict(_titles(sheet, schema))
    if not (titles or margin):
        return sheet
    if margin and _names_products(titles.values(), sheet.header, schema):
        schema = schema.with_heading("product", "product")
    body = _without_titles(sheet, titles, margin)
    header, filled = list(sheet.header), dict[str, int]()
    if margin and _holds_names([row[0] for _, row in body]):
        lacking = (name for name in ("product", "site") if _lacks(sheet, schema, name))
        header[0] = next(
            lacking, "name" if schema.name in (PRODUCTS.name, STOCK.name) else header[0]
        )
        for _, row in body if header[0] == "product" else ():
            row[0] = listed_as(_name(row[0]), schema.names("product"), is_title=True) or row[0]
    for noun in _named_by_titles(replace(sheet, header=header, rows=body), titles, schema):
        place = locate_columns(header, schema).get(noun)
        if place is None:
            place = 0 if margin and _is_unheaded(header[0]) else len(header)
            header[place : place + 1] = [noun]
        filled[noun] = place
    if header == sheet.header and len(body) == len(sheet.rows):
        return sheet
    rows = list(_under_titles(body, titles, filled, len(header), schema))
    if not (left_out := len(sheet.rows) - len(rows)):
        return _reshaped(
            sheet, header, rows, f"the first column has no heading, and is read as {header[0]}."
        )
    how = f"it is read as a report, without its {left_out:,} rows of titles and subtotals."
    given = f" The titles give each row its {' and '.join(filled)}." if filled else ""
    return _reshaped(sheet, header, rows, how + given)


def _names_products(titles: Iterable[str], header: Sequence[str], schema: Schema) -> bool:
    """Whether the titles are surer to do so than a column such as Num or Description is."""
    is_named = any(listed_as(each, schema.names("product"), is_title=True) for each in titles)
    return is_named and not _has_sure_product(header, schema)


def _has_sure_product(header: Sequence[str], schema: Schema) -> bool:
    if dict(schema.headings).get("product", "product") != "product":
        return True
    place = locate_columns(header, schema).get("product")
    return place is not None and alias_key(header[place]) in (
        "product",
        *aliases("shared", "product"),
    )


def _is_unheaded(heading: str) -> bool:
    """Parquet needs a name for every column, so pandas and Polars make one up."""
    return bool(
        re.fullmatch(r"|unnamed: \d+|__unnamed__\d+|_duplicated_\d+", heading.strip().lower())
    )


def _holds_names(column: Sequence[str]) -> bool:
    """Whether most rows have one. A count of the rows is what pandas writes in such a column."""
    names = [_name(cell) for cell in column if cell.strip()]
    is_count = any(names == [str(n) for n in range(first, first + len(names))] for first in (0, 1))
    return 2 * len(names) > len(column) and not is_count


def _titles(sheet: Sheet, schema: Schema) -> Iterator[tuple[int, str]]:
    """The rows that hold one cell, each by its number. A product with blank figures is not one."""
    place, products = locate_columns(sheet.header, schema).get("product"), schema.names("product")
    for index, (number, row) in enumerate(sheet.rows):
        if len(row) - row.count("") > 2 and all(map(str.strip, filter(None, row))):
            continue
        if len(texts := [_name(cell) for cell in row if cell.strip()]) != 1:
            continue
        if place is not None and cell_at(row, place).casefold() in products:
            below = sheet.rows[index + 1 : index + 2]
            if not below or cell_at(below[0][1], place):
                continue
        yield number, texts[0]


def _without_titles(
    sheet: Sheet, titles: Mapping[int, str], margin: int
) -> list[tuple[int, list[str]]]:
    """The rows that are neither titles nor subtotals. Names that are indented move to the left."""
    known = {title.casefold() for title in titles.values()}
    rows = []
    for number, row in sheet.rows:
        first = next((cell for cell in row if cell.strip()), "")
        label = _name(first).casefold()
        sums = _SUBTOTAL.fullmatch(label)
        is_sum = (sums and (sums[1] or sums[2]) in known) or is_total(label) or set(label) == {"*"}
        if number not in titles and not (titles and is_sum):
            row = _padded(row, len(sheet.header))
            if "".join(row[:margin]).strip():
                row[:margin] = [first, *[""] * (margin - 1)]
            rows.append((number, row))
    return rows


def _named_by_titles(body: Sheet, titles: Mapping[int, str], schema: Schema) -> list[str]:
    """Which of product and site the titles give. GROUP stands for places that are not sites."""
    if not (titles and body.rows) or min(titles) > body.rows[0][0]:
        return []
    positions = locate_columns(body.header, schema)

    def is_open(noun: str) -> bool:
        if noun not in positions:
            return _lacks(body, schema, noun)
        return 2 * sum(bool(row[positions[noun]].strip()) for _, row in body.rows) <= len(body.rows)

    nouns = ["product"] if schema.name != PRODUCTS.name and is_open("product") else []
    if is_open("site") and any(
        listed_as(t, schema.names("site"), is_title=True) for t in titles.values()
    ):
        return [*nouns, "site"]
    if schema.name in (PRODUCTS.name, STOCK.name) and not nouns and "product" in positions:
        keys = [
            [row[positions[n]] for n in schema.unique if n in positions] for _, row in body.rows
        ]
        names = [tuple(key) for key in keys if key[0].strip()]
        return [GROUP] if len(set(names)) < len(names) else []
    return nouns


def _under_titles(
    body: Sequence[tuple[int, list[str]]],
    titles: Mapping[int, str],
    places: Mapping[str, int],
    width: int,
    schema: Schema,
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the latest title of each kind in its column, unless it has a name there."""
    current, waiting = dict[str, str](), sorted(titles.items(), reverse=True)
    for number, row in body:
        while places and waiting and waiting[-1][0] < number:
            title = waiting.pop()[1]
            is_site = "site" in places and listed_as(title, schema.names("site"), is_title=True)
            noun = "site" if is_site else next(iter(places))
            current[noun] = listed_as(title, schema.names(noun), is_title=True) or title
        row = _padded(row, width)
        for noun, place in places.items():
            row[place] = row[place] if row[place].strip() else current.get(noun, "")
        yield number, row


def _filled_down(sheet: Sheet, schema: Schema) -> Sheet:
    """A pivot table writes the name in its first column only where that changes."""
    positions = locate_columns(sheet.header, schema)
    noun = next((name for name in ("product", "site") if positions.get(name) == 0), None)
    if (
        not noun
        or schema.name not in _REPORTS - {PRODUCTS.name}
        or not is_export(sheet.header, schema)
    ):
        return sheet
    names = [cell_at(row, 0) for _, row in sheet.rows]
    given = [name for name in names if name]
    # A name that is merely missing is rare, or comes among repeated ones, or has a description.
    if not names[0] or names.count("") < max(2, len(names) / 3) or len(set(given)) < len(given):
        return sheet
    if 1 not in positions.values() and any(
        cell_at(r, 1) for _, r in sheet.rows if not cell_at(r, 0)
    ):
        return sheet
    rows, above = [], ""
    for number, row in sheet.rows:
        sums = _SUBTOTAL.fullmatch(cell_at(row, 0).casefold())
        if not (sums and (sums[1] or sums[2]) == above.strip().casefold()):
            above = row[0] if cell_at(row, 0) else above
            rows.append((number, [above, *row[1:]]))
    return _reshaped(
        sheet, sheet.header, rows, f"a row with no {noun} takes that of the row above."
    )


# A column for each month or site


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
        row = _padded(texts, width)
        own = [row[place] for place in kept]
        rows += [
            (number, [*own, text, row[p]]) for p, text in labels.items() if row[p].strip()
        ] or [(number, [*own, next(iter(labels.values())), ""])]
    headings = name_some([sheet.header[place].strip() for place in labels])
    header = [*(sheet.header[place] for place in kept), *new]
    return _reshaped(sheet, header, rows, f"{how}: {headings}.")


def _without_blanks(sheet: Sheet) -> Sheet:
    return replace(sheet, rows=[(number, row) for number, row in sheet.rows if row[-1].strip()])


def _by_month(sheet: Sheet, schema: Schema) -> Sheet:
    if schema.name == PRODUCTS.name:
        is_wanted = is_export(sheet.header, schema) and _lacks(sheet, schema, "monthly_demand")
        return _averaged(sheet, _periods(sheet)) if is_wanted else sheet
    when, amount = _BY_MONTH.get(schema.name, ("", ""))
    if not when or not _lacks(sheet, schema, when):
        return sheet
    if not (periods := _periods(sheet, is_money=amount == "unit_cost")):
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


def _periods(sheet: Sheet, *, is_money: bool = False) -> dict[int, str]:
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
    found = days or {place: start.isoformat() for place, start in months.items()}
    shown = (cell_at(row, place) for _, row in sheet.rows[:100] for place in found)
    if len(found) < _LEAST_MONTHS or (not is_money and any(map(cells.has_currency, shown))):
        return {}
    return found


def _averaged(sheet: Sheet, periods: Mapping[int, str]) -> Sheet:
    """An item list with each month's sales. A month with none at all is yet to come."""
    is_monthly = all(re.match(r"\d{4}-\d\d-01", day) for day in periods.values())
    places = [
        p for p in periods if any(re.search("[1-9]", cell_at(row, p)) for _, row in sheet.rows)
    ]
    if not (places and is_monthly):
        return sheet

    def mean(row: list[str]) -> str:
        return _worked_out(
            sheet, [row[place] for place in places], lambda units: max(fmean(units), 0)
        )

    kept = [place for place in range(len(sheet.header)) if place not in periods]
    padded = ((number, _padded(row, len(sheet.header))) for number, row in sheet.rows)
    rows = [(number, [*(row[p] for p in kept), mean(row)]) for number, row in padded]
    headings = name_some([sheet.header[place].strip() for place in places])
    how = f"monthly_demand is the mean of these columns, taken to be units sold: {headings}."
    return _reshaped(sheet, [*(sheet.header[p] for p in kept), "monthly_demand"], rows, how)


def _worked_out(sheet: Sheet, given: Sequence[str], formula: Callable[[list[float]], float]) -> str:
    """A cell made of others, of which a blank is 0. One that is no number is kept, to be named."""
    numbers = []
    for cell in given:
        marks = "." if sheet.separator == "," or isinstance(cell, StoredValue) else ""
        try:
            numbers.append(cells.parse_number(cells.tidy(cell), marks) if cell.strip(" -") else 0)
        except ValueError:
            return cell
    return StoredValue(f"{formula(numbers):.6f}")


def _by_site(sheet: Sheet, schema: Schema) -> Sheet:
    amount, chosen = _BY_SITE.get(schema.name, ""), dict(schema.headings)
    positions, pattern = locate_columns(sheet.header, schema), chosen.get(amount, amount)
    is_pooled = schema.name == PRODUCTS.name or chosen.get("site") == ""
    is_wanted = amount not in positions if is_pooled else _lacks(sheet, schema, "site")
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


def _by_product(sheet: Sheet, schema: Schema) -> Sheet:
    amount, products = _BY_SITE.get(schema.name), schema.names("product")
    if not (amount and products) or _has_sure_product(sheet.header, schema):
        return sheet
    positions = locate_columns(sheet.header, schema)
    names = {
        place: name
        for place, heading in enumerate(sheet.header)
        if place not in positions.values() and (name := listed_as(_name(heading), products))
    }
    if not names or dict(schema.headings).get(amount, amount) != amount:
        return sheet
    how = f"{amount} is read by product from these columns"
    return _without_blanks(
        _unpivoted(sheet, names, ("product", amount), [positions.get(amount)], how)
    )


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
    return bool(own) and not own & words("heading", "not_places")


def _holds_counts(sheet: Sheet, place: int) -> bool:
    shown = [text for _, row in sheet.rows[:100] if (text := cell_at(row, place))]
    counts = [text for text in shown if cells.could_be(cells.count, text)]
    return 2 * len(counts) >= len(shown) and not any(map(cells.has_currency, shown))


# Item lists


def _costed_by_unit(sheet: Sheet, schema: Schema) -> Sheet:
    """A grocer's list has the cost of a case, and the units in it."""
    if schema.name != PRODUCTS.name or not _lacks(sheet, schema, "unit_cost"):
        return sheet
    cost, pack = (
        next((place for place, text in enumerate(sheet.header) if is_sign_of(sign, text)), None)
        for sign in ("case_cost", "case_pack")
    )
    if cost is None or pack is None:
        return sheet
    rows = [(number, _padded(row, len(sheet.header))) for number, row in sheet.rows]
    for _, row in rows:
        is_given = all(re.search("[1-9]", row[place]) for place in (cost, pack))
        row[cost] = (
            _worked_out(sheet, [row[cost], row[pack]], lambda n: n[0] / n[1]) if is_given else ""
        )
    header = list(sheet.header)
    how = f"unit_cost is {quote(header[cost])} divided by {quote(header[pack])}."
    header[cost] = "unit_cost"
    header[pack] = header[pack] if "pack_size" in locate_columns(header, schema) else "Pack size"
    return _reshaped(sheet, header, rows, how)


def _services_emptied(sheet: Sheet, schema: Schema) -> Sheet:
    """A fee or a tax that costs 0 keeps only its names, and so is left out with the uncosted."""
    kinds = [place for place, text in enumerate(sheet.header) if is_sign_of("item_type", text)]
    positions = locate_columns(sheet.header, schema)
    if (
        schema.name != PRODUCTS.name
        or not kinds
        or not {"product", "unit_cost"} <= positions.keys()
    ):
        return sheet
    if not is_export(sheet.header, schema):
        return sheet
    figures = {place for name, place in positions.items() if name not in ("product", "description")}

    def emptied(row: list[str]) -> list[str]:
        is_service = any(cell_at(row, p).casefold() in words("cell", "service") for p in kinds)
        if not is_service or re.search("[1-9]", cell_at(row, positions["unit_cost"])):
            return row
        return ["" if place in figures else cell for place, cell in enumerate(row)]

    return replace(sheet, rows=[(number, emptied(row)) for number, row in sheet.rows])


# Rows that have been read


def summed(
    rows: Sequence[Row],
    texts: Sequence[list[str]],
    sheet: Sheet,
    schema: Schema,
    file: str,
    findings: Findings,
) -> list[Row]:
    """One row for each product, or product and site, of those by batch, bin or place.

    `texts` are the rows' cells. Rows that no such column tells apart stay, as duplicates.
    """
    parts, site = (
        part_columns(sheet.header, schema),
        locate_columns(sheet.header, schema).get("site"),
    )
    if site is not None and any(map(site_of_room, {cell_at(row, site) for row in texts})):
        parts.append(site)
    if schema.name not in (PRODUCTS.name, STOCK.name) or not parts:
        return list(rows)
    groups: dict[object, list[Row]] = defaultdict(list)
    seen = set()
    for index, (row, own) in enumerate(zip(rows, texts, strict=True)):
        key = tuple(row.values.get(name, "").casefold() for name in schema.unique)
        whole = (key, *(cell_at(own, place) for place in parts))
        groups[key if row.sound and whole not in seen else index].append(row)
        seen.add(whole)
    several = [group for group in groups.values() if group[1:]]
    if not several:
        return list(rows)

    def varies(column: str) -> bool:
        return any(len({row.values.get(column) for row in group}) > 1 for group in several)

    # An item list by location may give each location's sales, or repeat the whole business's.
    added = ["on_hand", *["monthly_demand"] * varies("monthly_demand")]
    stocked = sum(bool(g[0].values.get("on_hand")) and g[0].number != g[1].number for g in several)
    if stocked >= _LEAST_REPEATED and not varies("on_hand"):
        added.remove("on_hand")
        text = (
            "every row of a product has the same stock, so that is taken for its total, and is "
            f"not added up. If another column has each row's, name it in [columns.{schema.name}]."
        )
        findings.warnings.add("column_chosen", file, text, column="on_hand")
    elif any(group[0].number != group[1].number for group in several):
        headings = (sheet.header[place].strip() for place in parts)
        by = " or ".join("their title" if each == GROUP else quote(each) for each in headings)
        findings.notes.add(
            "table_reshaped", file, f"the stock of rows that differ in {by} is added up."
        )
    return [_as_one(group, added) if group[1:] else group[0] for group in groups.values()]


def _as_one(group: Sequence[Row], added: Sequence[str]) -> Row:
    """A figure is the first that is not 0, as an empty bin has no cost. A count is the oldest."""
    values = {}
    for name in dict.fromkeys(name for row in group for name in row.values):
        given = [row.values[name] for row in group if name in row.values]
        if name in added:
            values[name] = sum(given)
        else:
            values[name] = (
                min(given) if name == "counted_on" else next(filter(None, given), given[0])
            )
    return replace(group[0], values=values)


def sales_in_ledger(entry_types: Iterable[str]) -> dict[str, str]:
    """What each type of entry is: a sale, a return or other.

    A type that is not known is a sale, unless the file has both sales and other entries by name.
    """
    known = {text: meaning("entry_types", text) for text in entry_types}
    is_ledger = {"sale", "other"} <= set(known.values())
    return {
        text: kind or ("other" if is_ledger and text else "sale") for text, kind in known.items()
    }
