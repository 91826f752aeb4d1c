"""Makes records from the sound rows of tables."""

from collections import defaultdict
from typing import Any

from stormstock.inputs.findings import Findings, name_some
from stormstock.inputs.records import Product
from stormstock.inputs.tables.reader import Row, Table

_DEFAULT_SALVAGE_SHARE = 0.7


def record_fields(row: Row, name_column: str = "name") -> dict[str, Any]:
    """A row's values as the fields of its record, which calls `name_column` its name."""
    renamed = {name_column: "name", "from": "origin"}
    return {renamed.get(key, key): value for key, value in row.values.items()}


def build_products(products: Table, prices: Table, findings: Findings) -> tuple[Product, ...]:
    """A product for each sound row, with its monthly prices and limits and a salvage value."""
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

    built, defaulted = [], []
    for row in products.sound_rows():
        fields = record_fields(row, "product")
        name = fields["name"]
        if "salvage_value" not in fields:
            lowest = min(costs[name].get(month, fields["unit_cost"]) for month in range(1, 13))
            fields["salvage_value"] = round(_DEFAULT_SALVAGE_SHARE * lowest, 10)
            defaulted.append(name)
        built.append(Product(**fields, prices=costs[name], max_orders=limits[name]))
    if defaulted:
        findings.notes.add(
            "salvage_defaulted",
            products.file,
            f"salvage_value is taken as {_DEFAULT_SALVAGE_SHARE:.0%} of the lowest price for "
            f"{name_some(defaulted)}. Fill it in if a unit left over is worth more or less.",
        )
    return tuple(built)
