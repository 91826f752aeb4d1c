"""Drafts a project folder from a planner's exports, and says what was taken and what is missing."""

import csv
import io
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from stormstock.clock import today
from stormstock.demand.calibration.ordinary import LEAST_DAYS_FOR_SEASONS, OrdinarySales
from stormstock.errors import InputError
from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.load import load_project
from stormstock.inputs.phrases import counts_units_sold
from stormstock.inputs.products import seems_stocked
from stormstock.inputs.settings import SETTINGS_FILE, parse_settings
from stormstock.inputs.sites import checked_zip, with_coordinates
from stormstock.inputs.tables.rows import InputTable, Row
from stormstock.inputs.vocabulary import alias_words, is_sign_of, words
from stormstock.onboarding import details
from stormstock.onboarding.example import write_new_files
from stormstock.onboarding.exports import ONLY_SITE, Export, identify
from stormstock.onboarding.history import sales_history
from stormstock.onboarding.periods import Period, period_of_sales
from stormstock.onboarding.starters import (
    BY_SALES,
    Business,
    Cells,
    lacks_starter,
    rush_surge,
    starter_delivery,
    starter_surge,
)
from stormstock.results.alerts import Alert
from stormstock.results.project import SetupResult, TableTaken
from stormstock.text import counted, in_csv, listed

Columns = Mapping[str, Mapping[str, str]]


def draft_project(
    folder: Path,
    paths: Sequence[Path],
    business: Business = "retail",
    storm_only: bool = False,
    columns: Columns | None = None,
    zip_code: str | None = None,
    ask_zip: Callable[[], str | None] = lambda: None,
    date_order: str | None = None,
    sold_months: float | None = None,
) -> SetupResult:
    """Write a project from the exports. `columns` settles headings, as `[columns]` does.

    If no export lists sites, there is one at `zip_code`, or else at the answer of `ask_zip`.
    `sold_months` is the period of the item list's units sold, if its heading does not give that.
    """
    columns = columns or {}
    exports = identify(paths, parse_settings(_settings(columns, storm_only, business, date_order)))
    if zip_code and "sites" in exports:
        raise InputError(
            f"--zip is for exports that name no sites, and {exports['sites'].path.name} lists "
            "them. Leave one of the two out. Nothing was written."
        )
    notes = _notes_on_reading(exports)
    items = _named(exports["products"].read(), "product")
    products = [row for row in items if seems_stocked(row.values) or not row.sound] or items
    sites = _sites(exports, zip_code, ask_zip)
    stock = exports["stock"].read().sound_rows() if "stock" in exports else []
    history = sales_history(exports["sales"], products, sites) if "sales" in exports else None
    sales, rushes = (history.ordinary, history.rushes) if history else (None, {})
    alerts = list(history.alerts if history else ())
    if "stock" in exports and "on_hand" in exports["products"].fit.headings:
        # Two exports are seldom made at the same moment, and totals that differ are refused.
        alerts += _totals_that_differ(exports, products, stock)
        exports["products"] = exports["products"].without("on_hand")

    rate = None if sales else _period(exports["products"], sold_months)
    converted = _monthly_demand(exports["products"], rate) if rate else {}
    if rate and "monthly_demand" in exports["products"].fit.headings:
        exports["products"] = exports["products"].without("monthly_demand")
    rushes = rushes if business == "retail" else {}
    tables = _product_tables(products, sales, rushes, converted, business, storm_only)
    categories: dict[str, list[str]] = {}
    for row in tables["product_details"]:
        if "category" in row:
            label = str(row["description"] or row["product"])
            categories.setdefault(str(row["category"]), []).append(label)
    if storm_only and not categories:
        raise InputError(
            "No description names a product that storms move, so --storm-only would keep none, "
            "and nothing was written. Leave the flag out."
        )
    if "sites" in exports and sites:
        tables["site_details"] = details.site_details(exports["sites"], sites, stock, sales)
    elif sites:
        tables["sites"] = [{"site": ONLY_SITE, "zip": sites[0].values["zip"]}]
        if business == "relief":
            tables["site_details"] = [{"site": ONLY_SITE, "guess": ""}]
    if sites:
        if business == "relief":
            rows = tables["site_details"]
            tables["site_details"] = details.with_populations(rows, sites, "stock" in exports)
        counts = Counter({name: len(members) for name, members in categories.items()})
        tables["surge"] = starter_surge(business, counts)
        by_sales = {
            r["product"] for r in tables["product_details"] if r.get("category") == BY_SALES
        }
        names = ((products[place].values["product"], days) for place, days in rushes.items())
        tables["surge"] += [rush_surge(name, days) for name, days in names if name in by_sales]
        surging = {row["product"] for row in tables["product_details"] if "category" in row}
        tables["delivery"] = starter_delivery(
            row.values for row in products if row.values["product"] in surging
        )

    headings = {name: {**columns.get(name, {}), **e.headings} for name, e in exports.items()}
    copies = {e.name_in_project: e.path for name, e in exports.items() if name != "sales"}
    drafts = {f"{name}.csv": _as_csv(rows) for name, rows in tables.items() if rows}
    files = write_new_files(
        folder,
        {**copies, **drafts, SETTINGS_FILE: _settings(headings, storm_only, business, date_order)},
    )
    try:
        project, problems = load_project(folder), []
    except InputError as error:
        project, problems = None, str(error).splitlines()
    with_category = {row["product"] for row in tables["product_details"] if "category" in row}
    unplanned = [a for a in (project.notes if project else ()) if a.code == "products_left_out"]
    return SetupResult(
        project=str(folder),
        files=[str(path) for path in files],
        tables=[_taken(export, rate) for export in exports.values()],
        categories=categories,
        uncategorised=len(products) - sum(map(len, categories.values())),
        left_out=len(products) - len(tables["product_details"]),
        without_category=[
            row.values.get("description") or row.values["product"]
            for row in products
            if row.values["product"] not in with_category
        ],
        products=len(project.products) if project else 0,
        sites=len(sites),
        units_in_stock=sum(each.on_hand for each in project.products) if project else 0,
        notes=[*notes, *(alert.message for alert in unplanned)],
        depots=[str(r["site"]) for r in tables.get("site_details", ()) if r.get("kind") == "depot"],
        demand=" ".join(_account_of_demand(products, sales, rate, tables)),
        needed=list(_still_needed(exports, products, tables, business)),
        problems=problems,
        alerts=(*alerts, *(project.alerts if project else ())),
    )


def _notes_on_reading(exports: Mapping[str, Export]) -> list[str]:
    """What was made of each file's shape and cells. Faults are told when the project is read."""
    notes = []
    for export in exports.values():
        # `read_sales` tells of a sales history.
        if export.table != "sales":
            export.read(findings := Findings())
            about = ("table_reshaped", "column_chosen")
            notes += [each.message for each in findings.notes.alerts() if each.code in about]
    return notes


def _sites(
    exports: Mapping[str, Export], zip_code: str | None, ask_zip: Callable[[], str | None]
) -> list[Row]:
    if "sites" in exports:
        return _named(with_coordinates(exports["sites"].read(), Findings()), "site")
    if code := zip_code or ask_zip():
        only = Row(2, {"site": ONLY_SITE, "zip": checked_zip(code)}, sound=True)
        return list(with_coordinates(InputTable("", (only,)), Findings()).rows)
    if exports.keys() & {"stock", "sales"}:
        raise InputError(
            "Stock and sales need a store list too. Add one with ZIP codes, or to plan for all as "
            "one site, give its ZIP code with --zip.\nNothing was written."
        )
    return []


def _named(table: InputTable, column: str) -> list[Row]:
    """One row for each name."""
    return list({r.values[column].casefold(): r for r in table.rows if column in r.values}.values())


def _period(items: Export, stated: float | None) -> Period | None:
    """Of a column such as Sold per week, unless the item list has units by the month."""
    if heading := items.fit.headings.get("monthly_demand"):
        is_named = "monthly_demand" in dict(items.asked.headings)
        return Period(heading, stated) if stated and is_named else None
    if "monthly_demand" in items.headings:
        return None

    def read(heading: str) -> list[dict[str, Any]]:
        return [row.values for row in items.read(monthly_demand=heading).rows]

    return period_of_sales(items.fit.ignored, read, today(), stated)


def _monthly_demand(items: Export, period: Period) -> dict[str, float]:
    rows = _named(items.read(monthly_demand=period.heading), "product")
    sold = (row.values for row in rows if "monthly_demand" in row.values)
    return {each["product"]: each["monthly_demand"] / period.months for each in sold}


def _totals_that_differ(
    exports: Mapping[str, Export], products: list[Row], stock: list[Row]
) -> Iterator[Alert]:
    totals: dict[str, float] = defaultdict(float)
    for row in stock:
        totals[row.values["product"].casefold()] += row.values["on_hand"]
    stated = {r.values["product"]: r.values["on_hand"] for r in products if "on_hand" in r.values}
    gaps = {name: units - totals[name.casefold()] for name, units in stated.items()}
    if differing := [name for name, gap in gaps.items() if abs(gap) > 1e-6]:
        worst = max(differing, key=lambda name: abs(gaps[name]))
        yield Alert(
            "column_ignored",
            f"Stock is taken from {exports['stock'].path.name}. The totals in "
            f"{exports['products'].path.name} are ignored, and differ for "
            f"{counted(len(differing), 'product')}: most for {quote(worst)}, with "
            f"{stated[worst]:,.10g} there and {totals[worst.casefold()]:,.10g} by store.",
        )


def _product_tables(
    products: list[Row],
    sales: OrdinarySales | None,
    rushes: Mapping[int, float],
    converted: Mapping[str, float],
    business: Business,
    storm_only: bool,
) -> dict[str, list[Cells]]:
    rows, seasons = [], []
    for place, product in enumerate(products):
        sold = sales.demand.get(place) if sales else None
        rate = converted.get(product.values["product"])
        row = details.product_details(product.values, sold, business, rate, place in rushes)
        if "category" in row or not storm_only:
            rows.append(row)
            seasons += details.seasonal_demand(product.values["product"], sold) if sold else []
    return {"product_details": rows, "demand": seasons}


def _account_of_demand(
    products: list[Row],
    sales: OrdinarySales | None,
    rate: Period | None,
    tables: Mapping[str, list[Cells]],
) -> Iterator[str]:
    kept = {row["product"]: row for row in tables["product_details"]}
    measured = sum("monthly_demand" in row for row in kept.values())
    stated = sum(
        bool(row.values.get("monthly_demand")) and "monthly_demand" not in kept[name]
        for row in products
        if (name := row.values["product"]) in kept
    )
    if sales:
        yield (
            f"The ordinary demand of {counted(measured, 'product')} is from "
            f"{counted(sales.days, 'day')} of sales, without the weeks around storms."
        )
        if sales.days < LEAST_DAYS_FOR_SEASONS:
            yield "That is too short to show seasons, which take about two years."
        else:
            yield f"Seasons show in {counted(len(tables['demand']) // 12, 'product')}."
    if rate and measured:
        yield (
            f"The ordinary demand of {counted(measured, 'product')} is {quote(rate.heading)}, "
            "turned into units a month in product_details.csv. A later export does not update it."
        )
        if rate.is_guess:
            yield (
                f"It is taken to cover {rate.months:.3g} months. If it does not, start again with "
                "--sold-months."
            )
    if stated:
        yield f"The item list gives the ordinary demand of {counted(stated, 'product')}."
    if rest := len(kept) - measured - stated:
        yield f"No ordinary demand is known for {counted(rest, 'product')}."


def _still_needed(
    exports: Mapping[str, Export],
    products: Sequence[Row],
    tables: Mapping[str, list[Cells]],
    business: Business,
) -> Iterator[str]:
    """What the drafted project still needs from its planner, the most important first."""
    items = exports["products"].fit.headings
    if "stock" not in exports and "on_hand" not in items:
        yield "Stock: no file gives any, so it is 0. Add stock.csv: product, site, on_hand."
    converted = any("monthly_demand" in row for row in tables["product_details"])
    has_demand = "sales" in exports or "monthly_demand" in items or converted
    ignored = exports["products"].fit.ignored
    if not has_demand and (sold := next(filter(counts_units_sold, ignored), None)):
        yield (
            f"Ordinary demand: {quote(sold)} does not say of what period it is, so nothing is "
            "ordered. Start again in a new folder with that, as in --sold-months 12."
        )
    elif not has_demand and business == "retail":
        yield (
            "Ordinary demand: storm demand is in days of it, so there is none of either. Add "
            "monthly_demand to product_details.csv, or start again with a sales history."
        )
    coming = next((each for each in ignored if is_sign_of("on_order", each)), None)
    if coming and "open_orders" not in exports:
        yield (
            f"Open orders: {quote(coming)} has no dates, and is not counted. List those orders in "
            "open_orders.csv, or the plan will order them again."
        )
    if "surge" not in tables:
        yield (
            "Place: no site is known, so the plan allows for no storm. Start again in a new "
            "folder with --zip and your ZIP code, or with a store list among the files."
        )
    elif not tables["surge"]:
        yield "Storm demand: no description names a product that storms move. Write surge.csv."
    elif business == "retail":
        yield (
            "Storm demand: surge.csv is a guess, and decides most of the answer. Correct it, or "
            "measure it with `stormstock calibrate SALES`."
        )
    else:
        yield (
            "Storm demand: surge.csv is mostly a guess, in units per 1,000 people. Its column "
            "basis has each row's unit and source. Check that the units are yours."
        )
    if unknown := [row for row in tables.get("site_details", ()) if row.get("population")]:
        yield (
            f"Population: none is given for {name_some([str(row['site']) for row in unknown])}, so "
            f"{unknown[0]['population']:,} people are guessed for each, and storm demand is in "
            "proportion. Correct that in site_details.csv."
        )
    labels = (row.values.get("description") or row.values["product"] for row in products)
    if unserved := [label for label in labels if lacks_starter(label, business)]:
        yield (
            f"Storm goods with no storm demand: the {business} starter has no figure for "
            f"{name_some(unserved)}. Give them rows in surge.csv, and see that "
            "product_details.csv lists them."
        )
    names = (row.values.get("description") or row.values["product"] for row in products)
    fresh = [name for name in names if {*alias_words(name)} & words("cell", "perishable")]
    if fresh and "shelf_life_days" not in items:
        yield (
            f"Fresh goods, such as {name_some(fresh[:3])}: an order is for a whole month, and is "
            "taken to keep. Spread it over the month's deliveries."
        )
    if "delivery" in tables:
        yield "Freight: delivery.csv is a guess. Give the hours and premiums of your suppliers."
    for name in ("product_details", "site_details"):
        cells = (str(row["guess"]) for row in tables.get(name, ()) if row["guess"])
        if guessed := list(dict.fromkeys(c for cell in cells for c in cell.split(", "))):
            yield f"Guesses to check in {name}.csv: {listed(guessed, most=10)}."
    if not items.keys() & {"lead_time_days", "lead_time_months"}:
        yield "Lead times: orders are taken to arrive at once. Add lead_time_days to the details."
    if "open_orders" not in exports and not coming:
        yield "Open orders: list any in open_orders.csv, or the plan will order them again."
    if "stock" in exports:
        yield "Lanes: hours and costs between sites are from distance, unless you add lanes.csv."


def _taken(export: Export, rate: Period | None) -> TableTaken:
    return TableTaken(
        table=export.table,
        source=str(export.path),
        saved_as=None if export.table == "sales" else export.name_in_project,
        columns=export.fit.headings,
        passed_over=export.fit.rivals,
        ignored_columns=[e for e in export.fit.ignored if not (rate and e == rate.heading)],
    )


def _settings(
    columns: Columns, storm_only: bool, business: Business, date_order: str | None
) -> bytes:
    """The text of stormstock.toml."""
    lines = [
        *([f'date_order = "{date_order}"', ""] if date_order else []),
        "[products]",
        "# With true, only the products that product_details.csv lists are planned.",
        f"only_listed = {json.dumps(storm_only)}",
        "",
    ]
    if business == "relief":
        why = '# Scarce stock meets the same share of need at each site. "value" is the default.'
        lines += ["[storm]", why, 'share = "equal"', ""]
    lines.append('# The heading of each column in your exports. Write "" to have a column ignored.')
    for table, headings in columns.items():
        pairs = (f"{k} = {json.dumps(text, ensure_ascii=False)}" for k, text in headings.items())
        lines += [f"[columns.{table}]", *pairs, ""]
    return "\n".join(lines).encode()


def _as_csv(rows: Sequence[Cells]) -> bytes:
    """The rows as CSV, with a byte-order mark, without which Excel misreads accents."""
    filled = dict.fromkeys(column for row in rows for column, cell in row.items() if cell != "")
    header = sorted(filled, key=lambda column: column == "guess")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    for row in rows:
        cells = (row.get(column, "") for column in header)
        writer.writerow(in_csv(cell) if isinstance(cell, str) else cell for cell in cells)
    return text.getvalue().encode("utf-8-sig")
