"""Builds the products from products.csv, with their prices and demand by month."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from stormstock.inputs.findings import Findings, name_some, quote
from stormstock.inputs.records import Product
from stormstock.inputs.schemas import GUESS
from stormstock.inputs.tables.rows import InputTable, Row
from stormstock.text import counted

# A supplier that usually takes this long is unlikely to deliver within a storm's warning.
SLOW_SUPPLIER_DAYS = 14
_DEFAULT_SALVAGE_SHARE = 0.7
_WORTH = ("shortage_cost", "selling_price", "min_fill_rate", "cover_years")


def seems_stocked(values: Mapping[str, Any]) -> bool:
    """False for a row with no cost, stock or demand, such as a service."""
    return "unit_cost" in values or bool(values.get("on_hand") or values.get("monthly_demand"))


def without_unpriced(products: InputTable, findings: Findings) -> InputTable:
    """An export without the products that lack a cost or a price, so that they stop no others."""
    if not products.is_export:
        return products
    rows = products.sound_rows()
    uncosted = [row for row in rows if "unit_cost" not in row.values]
    if uncosted and len(uncosted) == len(products.rows):
        text = "no row has one. Fill them in, or give its heading under [columns.products]."
        findings.problems.add(products.file, text, column="unit_cost")
        return replace(products, rows=(), readable=False)
    unpriced = [r for r in rows if "unit_cost" in r.values and r.values.keys().isdisjoint(_WORTH)]
    if len(uncosted) + len(unpriced) == len(rows):
        unpriced = []  # `with_shortage_costs` refuses the file.

    def names(some: Iterable[Row]) -> list[str]:
        return [row.values["product"] for row in some]

    if services := names(row for row in uncosted if not seems_stocked(row.values)):
        text = f"rows with no cost or stock, such as services, are left out: {name_some(services)}."
        findings.notes.add("products_left_out", products.file, text)
    goods = names(row for row in uncosted if seems_stocked(row.values))
    for column, lacking in (("unit_cost", goods), ("selling_price", names(unpriced))):
        if lacking:
            text = (
                f"{counted(len(lacking), 'product')} with no {column} cannot be planned: "
                f"{name_some(lacking)}. Give it there, or in product_details.csv."
            )
            findings.warnings.add("products_left_out", products.file, text)
    gone = {row.number for row in (*uncosted, *unpriced)}
    return replace(
        products,
        rows=tuple(row for row in products.rows if row.number not in gone),
        skipped=(*products.skipped, *names([*uncosted, *unpriced])),
    )


def with_shortage_costs(products: InputTable, findings: Findings) -> InputTable:
    """The table with each blank shortage_cost filled in.

    The selling price stands in for it or, where there is only a service level, the unit cost. A
    row with neither is reported, and marked unsound.
    """
    rows, lacking = [], []
    for row in products.rows:
        values = row.values
        if not row.sound or "shortage_cost" in values:
            rows.append(row)
        elif fault := row.unread.get("selling_price"):
            findings.problems.add(products.file, fault, row.number, "selling_price")
            rows.append(replace(row, sound=False))
        elif "selling_price" in values or values.get("min_fill_rate") or "cover_years" in values:
            cost = values.get("selling_price", values["unit_cost"])
            rows.append(replace(row, values=values | {"shortage_cost": cost}))
        else:
            lacking.append(row)
            rows.append(replace(row, sound=False))
    remedy = "Give a shortage_cost, a selling_price, a min_fill_rate or cover_years."
    if len(lacking) == len(rows) > 1:
        text = f"nothing says what running out of any product costs. {remedy}"
        findings.problems.add(products.file, text, column="shortage_cost")
    else:
        for row in lacking:
            text = f"nothing says what running out of {quote(row.values['product'])} costs."
            findings.problems.add(products.file, f"{text} {remedy}", row.number, "shortage_cost")
    return replace(products, rows=tuple(rows))


def build_products(
    products: InputTable, prices: InputTable, demand: InputTable, findings: Findings
) -> tuple[Product, ...]:
    """A product for each sound row, with its prices, limits and demand by month and a salvage."""
    seasons: dict[str, list[Row]] = defaultdict(list)
    for row in demand.sound_rows():
        seasons[row.values["product"]].append(row)
    costs: dict[str, dict[int, float]] = defaultdict(dict)
    limits: dict[str, dict[int, float]] = defaultdict(dict)
    for row in prices.sound_rows():
        for column, by_product in (("unit_cost", costs), ("max_order", limits)):
            if column in row.values:
                by_product[row.values["product"]][row.values["month"]] = row.values[column]
    if prices.sound_rows() and not costs and not limits:
        findings.warnings.add(
            "empty_prices", prices.file, "no row has a unit_cost or a max_order. Add them."
        )

    built, defaulted, suppliers = [], [], supplier_spellings(products)
    for row in products.sound_rows():
        fields = record_fields(row, "product")
        name = fields["name"]
        if "salvage_value" not in fields:
            lowest = min(costs[name].get(month, fields["unit_cost"]) for month in range(1, 13))
            fields["salvage_value"] = round(_DEFAULT_SALVAGE_SHARE * lowest, 10)
            defaulted.append(name)
        if "supplier" in fields:
            fields["supplier"] = suppliers[fields["supplier"].casefold()]
        if "lead_time_days" in fields:
            fields["lead_time_months"] = 0
        product = Product(**fields, prices=costs[name], max_orders=limits[name])
        by_month = {each.values["month"]: _month_demand(product, each) for each in seasons[name]}
        built.append(replace(product, seasonal_demand=by_month) if by_month else product)
    if defaulted:
        findings.notes.add(
            "salvage_defaulted",
            products.file,
            f"salvage_value is taken as {_DEFAULT_SALVAGE_SHARE:.0%} of the lowest price for "
            f"{name_some(defaulted)}. Fill it in if a unit left over is worth more or less.",
        )
    return tuple(built)


def supplier_spellings(products: InputTable) -> dict[str, str]:
    """Each supplier as it is first spelt, by its name in lower case. It gets only one order."""
    names = [row.values["supplier"] for row in products.rows if "supplier" in row.values]
    return {name.casefold(): name for name in reversed(names)}


def _month_demand(product: Product, row: Row) -> tuple[float, float]:
    """The mean and sd of a row of demand.csv. A blank sd keeps the product's ratio of the two."""
    mean = row.values["mean"]
    if not mean:
        return 0.0, 0.0
    scale = mean / product.monthly_demand if product.monthly_demand else 1.0
    return mean, row.values.get("sd", scale * product.monthly_demand_sd)


def record_fields(row: Row, name_column: str = "name") -> dict[str, Any]:
    """A row's values as the fields of its record, which calls `name_column` its name."""
    renamed = {name_column: "name", "from": "origin"}
    return {renamed.get(key, key): value for key, value in row.values.items() if key != GUESS.name}
