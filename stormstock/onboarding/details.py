"""Drafts the tables that a plan needs and exports lack: product_details, site_details, demand."""

import math
import re
from collections.abc import Mapping
from statistics import median
from typing import Any

import numpy as np

from stormstock.demand.calibration.ordinary import OrdinaryDemand, OrdinarySales, relative_sizes
from stormstock.inputs.sites import is_depot
from stormstock.inputs.tables.cells import DEPOT_WORDS, cell_at
from stormstock.inputs.tables.headers import locate_columns
from stormstock.inputs.tables.rows import Row
from stormstock.inputs.vocabulary import alias_key, alias_words, aliases, words
from stormstock.onboarding.exports import Export
from stormstock.onboarding.starters import (
    BY_SALES,
    Business,
    Cells,
    recognise,
    rounded,
    starter_categories,
)

_HOLDING_SHARE = 0.02  # Of the unit cost, each month.
_DEMAND_VARIATION = 0.2  # Of a month's demand, beyond a Poisson count's.
_FILL_RATE = 0.9
# In a category 2 hurricane, the relief starter has a quarter of them need water: a truckload a day.
_POPULATION = 20_000
_RELIEF_TIMING = {"needed_hours_before": -24.0, "demand_hours": 72.0}
_DEPOT = re.compile(
    r"\b(r?dc|cedis?|whse|warehouse|distribution (center|centre|ctr)|staging area"
    r"|centro de distribuci[oó]n|(almac[eé]n|bodega) (central|principal))\b|^(depot|hub)\b",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"addr|street|city|direcci|calle|ciudad", re.IGNORECASE)


def product_details(
    product: Mapping[str, Any],
    sold: OrdinaryDemand | None,
    business: Business,
    converted: float | None = None,
    has_rush: bool = False,
) -> Cells:
    """One product's row. No guess replaces a figure that the item list gives.

    `converted` is its monthly demand, if the item list gives that for another period. One that
    `has_rush` sold far more around storms.
    """
    name, description = product["product"], product.get("description", "")
    row: Cells = {"product": name, "description": description}
    guesses: dict[str, float] = {}
    if good := recognise(description or name, business):
        row["category"] = good.category
        guesses |= good.figures
        if business == "relief" and good.category in ("water", "food"):
            guesses |= _RELIEF_TIMING
    elif (own := product.get("category", "").casefold()) in starter_categories(business):
        row["category"] = own
    elif has_rush:
        row["category"] = BY_SALES
    if sold:
        row["monthly_demand"] = rounded(sold.mean)
        if sold.mean:
            row["monthly_demand_sd"] = rounded(sold.sd)
    elif converted is not None:
        row["monthly_demand"] = rounded(converted)
    if not sold and (mean := converted or product.get("monthly_demand")):
        guesses["monthly_demand_sd"] = rounded(math.sqrt(mean + (_DEMAND_VARIATION * mean) ** 2))
    if cost := product.get("unit_cost"):
        guesses["holding_cost"] = rounded(_HOLDING_SHARE * cost)
    if not (product.get("shortage_cost") or product.get("selling_price")):
        guesses["min_fill_rate"] = _FILL_RATE
    guesses = {column: figure for column, figure in guesses.items() if column not in product}
    guessed = ["category"] * bool(good) + list(guesses)
    return {**row, **guesses, "guess": ", ".join(guessed)}


def seasonal_demand(name: str, sold: OrdinaryDemand) -> list[Cells]:
    """A product's rows of demand.csv: none if it has no seasons."""
    return [
        {"product": name, "month": month, "mean": rounded(mean)}
        for month, mean in enumerate(sold.by_month, 1)
    ]


def site_details(
    export: Export, sites: list[Row], stock: list[Row], sales: OrdinarySales | None
) -> list[Cells]:
    """Each site's kind by its name, and its size by its sales, or else by its stock."""
    depots = _depots(export, sites)
    by_sales = sales.sizes if sales else {}
    sizes = by_sales or _sizes_by_stock(sites, stock, depots)
    sizes = {place: size for place, size in sizes.items() if place not in depots}
    usual = sum(sizes.values()) / max(len(sizes), 1)
    sized = any("size" in site.values for site in sites)
    rows = []
    for place, site in enumerate(sites):
        row: Cells = {"site": site.values["site"]}
        guessed = []
        if "kind" not in site.values:
            row["kind"] = "depot" if place in depots else "store"
            guessed += ["kind"] * (place in depots)
        if place in sizes and not sized:
            row["size"] = rounded(sizes[place] / usual)
            guessed += ["size"] * (not by_sales)
        rows.append(row | {"guess": ", ".join(guessed)})
    return rows


def with_populations(rows: list[Cells], sites: list[Row], by_site: bool) -> list[Cells]:
    """The rows of site_details, with a guess for each store that the export gives no population."""
    kinds = [
        site.values.get("kind", row.get("kind")) for row, site in zip(rows, sites, strict=True)
    ]
    has_stores = any(kind not in DEPOT_WORDS for kind in kinds)
    known = [people for site in sites if (people := site.values.get("population"))]
    usual = round(median(known)) if known else _POPULATION
    filled = []
    for row, site, kind in zip(rows, sites, kinds, strict=True):
        given = "population" in (*site.values, *site.unread)
        if given or (has_stores and is_depot(kind, by_site)):
            filled.append(row)
        else:
            # With pooled stock a warehouse counts as a store, but it serves no one of its own.
            people = 0 if has_stores and kind in DEPOT_WORDS else usual
            guess = ", ".join(filter(None, [str(row["guess"]), "population"]))
            filled.append(row | {"population": people, "guess": guess})
    return filled


def _depots(export: Export, sites: list[Row]) -> set[int]:
    """The sites of which some cell, other than the address, says that it is a depot."""
    header, texts = export.sheet.header, dict(export.sheet.rows)
    read = locate_columns(header, export.fit.schema)
    # A column such as "Supplied by" names the depot in every row, and says nothing of the site.
    marked = [
        {
            place
            for place, site in enumerate(sites)
            if _DEPOT.search("".join(texts.get(site.number, [])[column : column + 1]).strip())
        }
        for column, heading in enumerate(header)
        if column == read["site"] or not _ADDRESS.search(heading)
    ]
    # A supermarket may be called a warehouse, and its type then says what it is.
    kinds = [p for p, text in enumerate(header) if alias_key(text) in aliases("sites", "kind")]
    shops = {
        place
        for place, site in enumerate(sites)
        for column in kinds
        if {*alias_words(cell_at(texts.get(site.number, []), column))} & words("cell", "store")
    }
    return set().union(*(each for each in marked if len(each) <= len(sites) / 2)) - shops


def _sizes_by_stock(sites: list[Row], stock: list[Row], depots: set[int]) -> dict[int, float]:
    places = {site.values["site"].casefold(): place for place, site in enumerate(sites)}
    products: dict[str, int] = {}
    counts = [
        (products.setdefault(row.values["product"], len(products)), place, row.values["on_hand"])
        for row in stock
        if (place := places.get(row.values["site"].casefold())) is not None and place not in depots
    ]
    amounts = np.zeros((len(products), len(sites)))
    for product, place, count in counts:
        amounts[product, place] = max(count, 0)
    return relative_sizes(amounts)
