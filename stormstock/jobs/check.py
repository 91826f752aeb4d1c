"""Show the planner how the project's files were understood."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any

from pydantic import JsonValue

from stormstock.clock import midnight
from stormstock.inputs import schemas
from stormstock.inputs.project import Project
from stormstock.results.project import CheckResult, Row


def describe(project: Project) -> CheckResult:
    prices: list[Row] = [
        {
            "product": product.name,
            "month": month,
            "unit_cost": product.price(month),
            "max_order": product.max_orders.get(month),
        }
        for product in project.products
        for month in sorted({*product.prices, *product.max_orders})
    ]
    demand: list[Row] = [
        {"product": product.name, "month": month, "mean": mean, "sd": sd}
        for product in project.products
        for month, (mean, sd) in sorted(product.seasonal_demand.items())
    ]
    return CheckResult(
        products=_as_rows(project.products, schemas.PRODUCTS),
        prices=prices,
        demand=demand,
        sites=_as_rows(project.sites, schemas.SITES),
        surge=_as_rows(project.surge, schemas.SURGE),
        delivery=_as_rows(project.deliveries, schemas.DELIVERY),
        open_orders=_as_rows(project.open_orders, schemas.OPEN_ORDERS),
        stock=_as_rows(project.stock or (), schemas.STOCK),
        lanes=_as_rows(project.lanes, schemas.LANES),
        suppliers=_as_rows(project.suppliers, schemas.SUPPLIERS),
        needs=_as_rows(project.needs, schemas.NEEDS),
        settings=project.settings.model_dump(mode="json"),
        headings=dict(project.headings),
        ignored_columns=dict(project.ignored_columns),
        ignored_sheets=dict(project.ignored_sheets),
        ignored_files=list(project.ignored_files),
        alerts=(*project.alerts, *project.notes),
    )


def _as_rows(records: Iterable[object], schema: schemas.Schema) -> list[Row]:
    used_up = (schemas.GUESS, schemas.COUNTRY, schemas.UNITS_EACH)  # The records lack these.
    columns = [column.name for column in schema.columns if column not in used_up]
    return [{key: _plain(_field(record, key)) for key in columns} for record in records]


def _field(record: object, column: str) -> Any:
    if column == "counted_on" and (time := getattr(record, column)):
        return time.date() if time == midnight(time.date()) else time
    if column == "from":
        column = "origin"
    # The one other column that is not a field of its record is the record's name.
    return getattr(record, column if hasattr(record, column) else "name")


def _plain(value: date | JsonValue) -> JsonValue:
    if isinstance(value, date):
        return value.isoformat().replace("+00:00", "Z")
    return None if value == math.inf else value
