"""Resolves the names by which one table refers to the products, categories and sites of another.

A row of surge.csv or delivery.csv may name a group: a category, or `*` for every product. Such rows
are expanded here to the products that they stand for.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from stormstock.inputs.findings import Findings, name_some, nearest, quote
from stormstock.inputs.products import record_fields
from stormstock.inputs.records import (
    EVERY_SITE,
    Delivery,
    Product,
    Site,
    Surge,
    ordinary_weights,
    stores_of,
)
from stormstock.inputs.tables.rows import InputTable, Row

# A suggestion compares a name with every listed one, which is slow in a large catalogue.
_MOST_SUGGESTIONS = 5

EVERY_PRODUCT = "*"
# Surge may be given in `days` of ordinary demand. A day is the mean over these months, which have
# most of the storms.
_PEAK_MONTHS, _PEAK_DAYS = (8, 9, 10), 92
# The ways to give a row's amount. Of several in one row, the first counts.
_AMOUNTS = ("mean", "days", "per_1000_people")


def resolve_names(
    table: InputTable,
    column: str,
    listing: InputTable,
    findings: Findings,
    *,
    noun: str = "",
    wildcard: bool = False,
    lead: str = "",
) -> InputTable:
    """`table` with each name in `column` spelt as `listing` spells it, whatever its case.

    `noun` is the listing's column, if that has another name. `wildcard` allows `*`. `lead` goes
    before "unknown" in the error.
    """
    noun = noun or column
    names = [row.values[noun] for row in listing.rows if noun in row.values]
    listed = {name.casefold(): name for name in names}
    if wildcard:
        listed[EVERY_SITE] = EVERY_SITE

    rows = []
    suggestions: dict[str, str | None] = {}
    for row in table.rows:
        name = row.values.get(column)
        if name is None or listed.get(name.casefold()) == name:
            rows.append(row)
        elif spelling := listed.get(name.casefold()):
            rows.append(replace(row, values=row.values | {column: spelling}))
        else:
            rows.append(replace(row, sound=False))
            # Where the listing could not be read, every name would seem unknown.
            if not listing.readable:
                continue
            if name not in suggestions and len(suggestions) < _MOST_SUGGESTIONS:
                suggestions[name] = _meant(name, names)
            meant = suggestions.get(name)
            remedy = f"Did you mean {quote(meant)}?" if meant else "Add it there, or correct it."
            text = f"{lead}unknown {noun}: {quote(name)} is not in {listing.file}. {remedy}"
            findings.problems.add(table.file, text, row.number, column)
    return replace(table, rows=tuple(rows))


def _meant(name: str, names: list[str]) -> str | None:
    """The listed name that was most likely meant, if any is close."""
    # Excel drops the zeros of 007 from a CSV file that it opens and saves.
    same_digits = (each for each in names if each.lstrip("0") == name.lstrip("0"))
    return next(same_digits, None) or nearest(name, names)


def resolve_groups(table: InputTable, catalogue: InputTable, findings: Findings) -> InputTable:
    """`table` with each product or category spelt as in products.csv. A product's name wins."""
    categories = {row.values["category"] for row in catalogue.rows if "category" in row.values}
    names = [Row(0, {"product": name}, True) for name in sorted(categories)]
    listing = replace(catalogue, rows=(*names, *catalogue.rows))
    return resolve_names(table, "product", listing, findings, wildcard=True)


def build_surge(
    table: InputTable,
    products: Sequence[Product],
    sites: Sequence[Site],
    findings: Findings,
    unsold: Collection[str] = (),
) -> tuple[Surge, ...]:
    """At each site, a product takes its own rows, or else its category's, or else those of `*`."""
    groups = _by_group(_with_an_amount(table, findings))
    names, depots = _names(products), {site.name for site in sites if site.kind == "depot"}
    weights = ordinary_weights(sites)
    shares = {site.name: weight / sum(weights) for site, weight in zip(sites, weights, strict=True)}
    # The rows of `*` are for a site of size 1.
    shares[EVERY_SITE] = 1 / sum(weights) if sites else 0.0
    thousands = {site.name: (site.population or 0) / 1000 for site in sites}
    at_stores = sum(thousands[site.name] for site in stores_of(sites))
    thousands[EVERY_SITE] = shares[EVERY_SITE] * at_stores

    surge, unscaled = [], dict[str, None]()
    for product in products:
        daily = sum(product.demand_in(month)[0] for month in _PEAK_MONTHS) / _PEAK_DAYS
        served: set[str] = set()
        for group in _groups_of(product, names):
            rows = [
                row.values
                for row in groups.get(group, ())
                if row.values["site"] not in served
                and (EVERY_SITE not in served or row.values["site"] in depots)
            ]
            served |= {values["site"] for values in rows}
            for values in rows:
                site, wind, sd = values["site"], values["wind"], values.get("sd", 0.0)
                if "mean" in values:
                    surge.append(Surge(product.name, site, wind, values["mean"], sd))
                elif "days" not in values:
                    rate, scale = values["per_1000_people"], thousands.get(site, 0)
                    surge.append(
                        Surge(product.name, site, wind, rate * scale, sd * scale, None, rate)
                    )
                elif per_day := daily * shares.get(site, 0):
                    days = values["days"]
                    surge.append(
                        Surge(product.name, site, wind, days * per_day, sd * per_day, days)
                    )
                elif values["days"] and sites and product.name not in unsold:
                    unscaled[product.name] = None
    if unscaled:
        text = (
            f"days cannot be turned into units for {name_some(list(unscaled))}, with "
            "no ordinary demand at the site from August to October. Give a monthly_demand, or "
            "rows with a mean."
        )
        findings.warnings.add("days_without_demand", table.file, text)
    return tuple(surge)


def build_deliveries(table: InputTable, products: Sequence[Product]) -> tuple[Delivery, ...]:
    """A product's own freight replaces its category's of the same name."""
    groups, names = _by_group(table.sound_rows()), _names(products)
    general = [*groups.get(None, ()), *(() if EVERY_PRODUCT in names else groups[EVERY_PRODUCT])]
    deliveries = [_delivery(row, None) for row in general]
    not_own = names | {EVERY_PRODUCT}
    for product in products:
        own: dict[str, Delivery] = {}
        for group in _groups_of(product, not_own):
            for row in groups.get(group, ()):
                own.setdefault(row.values["delivery"], _delivery(row, product.name))
        deliveries += own.values()
    return tuple(deliveries)


def _delivery(row: Row, product: str | None) -> Delivery:
    return replace(Delivery(**record_fields(row, "delivery")), product=product)


def _with_an_amount(table: InputTable, findings: Findings) -> list[Row]:
    """The rows that give one of _AMOUNTS. The others are reported."""
    rows = list(table.sound_rows())
    lacking = [row for row in rows if row.values.keys().isdisjoint(_AMOUNTS)]
    remedy = "Give a mean in units, or days of ordinary demand, or units per_1000_people."
    if len(lacking) == len(rows) > 1 and not any(row.unread for row in rows):
        findings.problems.add(table.file, f"no row has an amount. {remedy}", column="mean")
        return []
    for row in lacking:
        column = next((name for name in _AMOUNTS if name in row.unread), "mean")
        text = row.unread.get(column, f"the cell is empty. {remedy}")
        findings.problems.add(table.file, text, row.number, column)
    for first, second in combinations(_AMOUNTS, 2):
        if both := [row for row in rows if {first, second} <= row.values.keys()]:
            text = f"where a row gives {first} too, this is ignored. Keep one of the two."
            findings.warnings.add("column_ignored", table.file, text, both[0].number, second)
    return [row for row in rows if row not in lacking]


def _by_group(rows: Sequence[Row]) -> dict[str | None, list[Row]]:
    groups: dict[str | None, list[Row]] = defaultdict(list)
    for row in rows:
        name = row.values.get("product")
        groups[name and name.casefold()].append(row)
    return groups


def _names(products: Sequence[Product]) -> set[str]:
    return {product.name.casefold() for product in products}


def _groups_of(product: Product, taken: set[str]) -> Iterator[str]:
    """The names that stand for a product, the most specific first, but for those `taken`."""
    yield product.name.casefold()
    for group in ((product.category or "").casefold(), EVERY_PRODUCT):
        if group and group not in taken:
            yield group
