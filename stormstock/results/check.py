"""What `check` finds: the project's tables as understood."""

from pydantic import JsonValue

from stormstock.results.base import Result

Row = dict[str, JsonValue]
"""Cells by the column's name in `inputs.schemas`. A blank, or no limit, is None."""


class CheckResult(Result):
    products: list[Row]
    prices: list[Row]
    demand: list[Row]
    sites: list[Row]
    surge: list[Row]
    delivery: list[Row]
    open_orders: list[Row]
    stock: list[Row]
    lanes: list[Row]
    settings: dict[str, JsonValue]
    headings: dict[str, dict[str, str]]  # By file, the heading that each column was read from.
    ignored_columns: dict[str, list[str]]
    ignored_sheets: dict[str, list[str]]
    ignored_files: list[str]
