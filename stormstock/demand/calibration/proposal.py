"""Join what was measured to what the planner's surge.csv says, and give the table that results.

A product with a surge gets `*` rows, and rows of its own at the sites that need them. Whatever the
sales did not measure is carried over: other products, stronger classes, and sites with no sales.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stormstock.arrays import Bools, Floats
from stormstock.demand.calibration.estimates import Calibration
from stormstock.demand.calibration.sizes import (
    DEPARTURE,
    SizedSurge,
    not_carried,
    short_figure,
    sized_surge,
    store_sizes,
)
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.findings import Findings
from stormstock.inputs.project import Project
from stormstock.inputs.records import (
    EVERY_SITE,
    SURGE_CLASSES,
    WIND_CLASSES,
    Product,
    Site,
    ordinary_weights,
)
from stormstock.inputs.references import EVERY_PRODUCT, build_surge
from stormstock.inputs.tables.names import spellings
from stormstock.inputs.tables.rows import InputTable, Row

Cells = dict[str, Any]
"""A row of one of the planner's tables by column, without its blanks."""
Key = tuple[str, str, str]
"""A row's product or category in lower case, its site and its class."""

_FIGURES = ("mean", "days", "per_1000_people", "sd")


@dataclass(frozen=True)
class SurgeProposal:
    """The project as calibration would leave it.

    Attributes:
        sizes: Of the stores with ordinary sales, by name. There are none without a surge.
        rows: Those of the products with a surge, but for depots that have not sold them.
        restated: New rows for the guessed categories in which every product has a surge.
        dropped: By key, the numbers of the rows of surge.csv that these take the place of.
        figures: By product with a surge, new values for columns of products.csv.
    """

    project: Project
    sizes: dict[str, float]
    rows: list[Cells]
    restated: list[Cells]
    dropped: dict[Key, int]
    figures: dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False)
class _Present:
    """A row that reaches a product at present, with the units that it gives at each site."""

    cells: Cells
    at_size_one: float
    units: Floats


def key_of(row: Cells) -> Key:
    return row["product"].casefold(), row["site"], row["wind"]


def propose(
    project: Project, calibration: Calibration, written: Mapping[int, Cells]
) -> SurgeProposal:
    """`written` is the planner's surge.csv, by row."""
    table = _as_listed(written, project)
    surging = [each for each in calibration.estimates if each.surge]
    sizes = store_sizes(project, calibration) if surging else {}
    sites = tuple(replace(site, size=sizes.get(site.name, site.size)) for site in project.sites)
    resized = _with_surge(replace(project, sites=sites), list(table.values()))
    weights, absent = np.array(ordinary_weights(sites)), not_carried(calibration.selling)
    sources = _sources(resized, table)

    rows: list[Cells] = []
    figures: dict[str, dict[str, float]] = {}
    seen: dict[str, Sequence[str]] = {}
    # `*` rows do not reach a depot, so one that has not sold a product needs no change.
    depots = [n for n, site in enumerate(sites) if site.kind == "depot" and not weights[n]]
    untouched: set[tuple[str, str]] = set()
    for estimate in surging:
        product = project.products[estimate.product]
        surge = sized_surge(estimate, weights, calibration.selling[estimate.product])
        present: dict[str, dict[str, _Present]] = defaultdict(dict)
        for row in resized.surge_of(product):
            if row.site == EVERY_SITE:
                units = SurgeTable.of([row], sites).mean[:, SURGE_CLASSES.index(row.wind)]
            else:
                units = np.broadcast_to(row.mean, len(sites))
            cells = table[sources[product.name, row.site, row.wind]]
            present[row.site][row.wind] = _Present(cells, row.mean, units)
        rows += _rows_of(product, surge, dict(present), sites, absent[estimate.product])
        untouched |= {(product.name, sites[n].name) for n in depots if n not in surge.multiples}
        seen[product.name] = list(surge.curve)
        figures[product.name] = dict(vars(estimate.timing)) if estimate.timing else {}
        if product.surge_per_landfall:  # It adds to surge.csv, so storms would count twice.
            figures[product.name]["surge_per_landfall"] = 0

    dropped = {
        key_of(row): number
        for number, row in table.items()
        if row["product"] in seen and (row["product"], row["site"]) not in untouched
    }
    others = [row for row in table.values() if key_of(row) not in dropped]
    products = tuple(_with_figures(each, figures.get(each.name, {})) for each in project.products)
    after = _with_surge(replace(resized, products=products), [*others, *rows])
    restated = list(_restated(resized, after, table, sources, seen))
    keys = set(map(key_of, restated))
    dropped |= {key_of(row): number for number, row in table.items() if key_of(row) in keys}
    return SurgeProposal(after, sizes, rows, restated, dropped, figures)


def _with_figures(product: Product, figures: Mapping[str, Any]) -> Product:
    return replace(product, **figures)


def _as_listed(written: Mapping[int, Cells], project: Project) -> dict[int, Cells]:
    """The rows in the project's spelling. One for a product that is left out may lack a cell."""
    products = spellings(each.name for each in project.products)
    sites = spellings(each.name for each in project.sites)
    return {
        number: row
        | {"product": products.get(row["product"].casefold(), row["product"])}
        | {"site": sites.get(row["site"].casefold(), row["site"])}
        for number, row in written.items()
        if {"product", "site", "wind"} <= row.keys()
    }


def _with_surge(project: Project, rows: Sequence[Cells]) -> Project:
    table = InputTable("", tuple(Row(n, cells, True) for n, cells in enumerate(rows)))
    return replace(project, surge=build_surge(table, project.products, project.sites, Findings()))


def _sources(project: Project, table: Mapping[int, Cells]) -> dict[tuple[str, str, str], int]:
    """By product, site and class, the number of the row that gives its demand."""
    numbers = {key_of(row): number for number, row in table.items()}
    names, sources = {each.name.casefold() for each in project.products}, {}
    for product in project.products:
        shared = [(product.category or "").casefold(), EVERY_PRODUCT]
        groups = [product.name.casefold(), *(each for each in shared if each not in names)]
        for row in project.surge_of(product):
            keys = ((group, row.site, row.wind) for group in groups)
            sources[product.name, row.site, row.wind] = next(
                numbers[key] for key in keys if key in numbers
            )
    return sources


def _rows_of(
    product: Product,
    surge: SizedSurge,
    present: dict[str, dict[str, _Present]],
    sites: Sequence[Site],
    absent: Bools,
) -> list[Cells]:
    """One product's rows. `present` are those that reach it, by site and class."""
    sizes, general = ordinary_weights(sites), present.get(EVERY_SITE, {})
    # A category's `*` rows say nothing of a product that has its own at every store.
    if all(site.name in present for site, size in zip(sites, sizes, strict=True) if size):
        general = {wind: row for wind, row in general.items() if _is_own(row, product)}
    usual = _curve(surge.curve, general)
    carried = {wind: general[cells["wind"]] for wind, cells in usual.items() if "wind" in cells}
    only_named = not _has_demand(general) and any(map(_has_demand, present.values()))

    own: dict[str, dict[str, Cells]] = {}
    following: dict[str, dict[str, Cells]] = {}
    without, needs_usual = [], False
    for place, (site, size) in enumerate(zip(sites, sizes, strict=True)):
        named = present.get(site.name, {})
        if (multiple := surge.multiples.get(place)) is not None:
            old = carried if named else general
            curve = _curve(surge.curve, old if size else {}, multiple, place, size)
            # Rows per 1,000 people may be above the measured ones at only some stores.
            follows = multiple == size and _shape(curve) == _shape(usual)
            if named:
                curve = _curve(surge.curve, named, multiple, place, size)
                follows &= curve.keys() == surge.curve.keys()
            (following if follows else own)[site.name] = curve
        elif site.kind == "depot" and not size:
            continue
        elif named and (any(_is_own(row, product) for row in named.values()) or not absent[place]):
            own[site.name] = {wind: row.cells for wind, row in named.items()}
        elif not size:
            continue
        elif absent[place] or only_named:
            without.append(site.name)
        elif any("per_1000_people" in row.cells for row in general.values()):
            # Its people say more of it than a size that nobody has measured.
            own[site.name] = {wind: _at_size(row.cells, size) for wind, row in general.items()}
        else:
            needs_usual = True

    nothing = {WIND_CLASSES[0]: {"mean": 0.0}}
    if not needs_usual and len(without) > sum(map(len, following.values())):
        by_site = {EVERY_SITE: nothing} | following | own
    else:
        by_site = {EVERY_SITE: usual} | own | dict.fromkeys(without, nothing)
    return [
        cells | {"product": product.name, "site": site, "wind": wind}
        for site, curve in by_site.items()
        for wind, cells in curve.items()
    ]


def _shape(curve: Mapping[str, Cells]) -> set[str]:
    """Its classes. A `near` in units fits any store that the `ts` row fits, so it is left out."""
    return {wind for wind, cells in curve.items() if wind != "near" or "per_1000_people" in cells}


def _is_own(row: _Present, product: Product) -> bool:
    return bool(row.cells["product"] == product.name)


def _has_demand(rows: Mapping[str, _Present]) -> bool:
    return any(row.at_size_one for row in rows.values())


def _curve(
    measured: Mapping[str, tuple[float, float]],
    old: Mapping[str, _Present],
    multiple: float = 1.0,
    place: int | None = None,
    size: float = 1.0,
) -> dict[str, Cells]:
    """The rows of one site by class, or with no `place` those of `*`.

    A class that was not measured keeps its `old` figure, unless the curve would then fall.
    """

    def units(row: _Present) -> float:
        return row.at_size_one if place is None else float(row.units[place])

    curve: dict[str, Cells] = {
        wind: {"mean": short_figure(mean * multiple), "sd": short_figure(sd * multiple)}
        for wind, (mean, sd) in measured.items()
    }
    strongest = last = list(measured)[-1]
    if "near" in old and "near" not in curve:
        is_lower = units(old["near"]) <= curve["ts"]["mean"]
        curve = {"near": _at_size(old["near"].cells, size) if is_lower else curve["ts"]} | curve

    highest, row = measured[strongest][0] * multiple, None
    for wind in WIND_CLASSES:
        row = old.get(wind, row)
        if not row or WIND_CLASSES.index(wind) <= WIND_CLASSES.index(strongest):
            continue
        is_named, is_listed = row.cells["site"] != EVERY_SITE, wind in old
        # A site's own figure for a weaker class, if it is about the new one, is only out of date.
        margin = DEPARTURE if is_named and not is_listed else 1.0
        if units(row) > margin * max(highest, curve[last].get("mean", 0) * is_named):
            highest, last, curve[wind] = units(row), wind, _unseen(_at_size(row.cells, size))
        elif is_named and is_listed:
            curve[wind] = curve[last]
    return curve


def _unseen(cells: Cells) -> Cells:
    """A starter's note says to run calibrate, which would not help with this class."""
    if "calibrate" in cells.get("guess", ""):
        return cells | {"guess": "Not measured: no storm in your sales was this strong"}
    return cells


def _at_size(cells: Cells, size: float) -> Cells:
    """A row's figures for one store. Days and rates are scaled when the file is read."""
    is_scaled = cells["site"] == EVERY_SITE and "mean" in cells and size != 1
    return _scaled(cells, size) if is_scaled else cells


def _scaled(cells: Cells, factor: float) -> Cells:
    return cells | {name: short_figure(cells[name] * factor) for name in _FIGURES if name in cells}


def _restated(
    before: Project,
    after: Project,
    table: Mapping[int, Cells],
    sources: Mapping[tuple[str, str, str], int],
    seen: Mapping[str, Sequence[str]],
) -> Iterator[Cells]:
    """A category's guess that no product needs any more becomes the average of its products.

    Deleting it would leave the next new product of that category with no storm demand.
    """
    products = {each.name: each for each in before.products}
    users: dict[str, set[str]] = defaultdict(set)
    groups: dict[str, dict[str, Cells]] = defaultdict(dict)
    for (name, site, wind), number in sources.items():
        if site == EVERY_SITE and table[number]["product"] not in products:
            group = key_of(table[number])[0]
            users[group].add(name)
            groups[group][wind] = table[number]

    for group, rows in groups.items():
        if not (users[group] <= seen.keys() and all("guess" in row for row in rows.values())):
            continue
        old, new = np.zeros((2, len(SURGE_CLASSES)))
        for product in (products[name] for name in sorted(users[group])):
            general = (each for each in before.surge_of(product) if each.site == EVERY_SITE)
            old += SurgeTable.of(general, before.sites).mean.sum(axis=0)
            new += SurgeTable.of(after.surge_of(product), after.sites).mean.sum(axis=0)
        row = None
        for wind in ("near", *WIND_CLASSES):
            row, n = rows.get(wind, row), SURGE_CLASSES.index(wind)
            if row and old[n] and (wind in rows or new[n] > new[n - 1]):
                cells = _unseen(_scaled(row, new[n] / old[n])) | {"wind": wind}
                if any(wind in seen[name] for name in users[group]):
                    del cells["guess"]
                yield cells
