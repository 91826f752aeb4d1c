"""The starter tables: a product's storm category by its description, and guessed storm demand."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from stormstock.inputs.products import SLOW_SUPPLIER_DAYS
from stormstock.resources import DATA

Business = Literal["retail", "relief"]
Cells = dict[str, str | float]

BY_SALES = "sold in storms"
"""The category of a product that no word marks as a storm good, but whose sales do."""

# What follows these words says what a thing comes with or is for, as in "drill with battery".
_ASIDE = re.compile(r" (with|w|for|in|con|para|en) .*")


@dataclass(frozen=True)
class StormGood:
    """A kind of product that storms move, with guesses at its columns of products.csv."""

    category: str
    figures: dict[str, float]
    words: re.Pattern[str]


def recognise(description: str, business: Business) -> StormGood | None:
    """The description's kind, if the business's starter gives that kind storm demand."""
    good = _kind(description)
    return good if good and good.category in starter_categories(business) else None


def lacks_starter(description: str, business: Business) -> bool:
    """Whether it is a storm good to which the business's starter gives no storm demand."""
    good = _kind(description)
    return bool(good and good.category and good.category not in starter_categories(business))


def _kind(description: str) -> StormGood | None:
    """The first kind whose words, in English or Spanish, are in the description."""
    letters = unicodedata.normalize("NFKD", description.casefold())
    words = re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    text = _ASIDE.sub("", " ".join(words))
    # The first kind has no category. It catches lookalikes, such as a water heater.
    return next((each for each in _goods() if each.words.search(text)), None)


def starter_surge(business: Business, products: Counter[str]) -> list[Cells]:
    """The rows for the categories that have products, with any units split among the products."""
    rows: list[Cells] = []
    for row in _table(business):
        if count := products[row["product"]]:
            shared = ("per_1000_people", "sd") if "per_1000_people" in row else ()
            rows.append({**row, **{key: rounded(float(row[key]) / count) for key in shared}})
    return rows


def rush_surge(product: str, days: float) -> Cells:
    """The row of a product of that category."""
    guess = "From its sales around storms: run calibrate for a better figure"
    amounts: Cells = {"days": rounded(days), "sd": rounded(days / 2)}
    return {"product": product, "site": "*", "wind": "ts", **amounts, "guess": guess}


def starter_delivery(products: Iterable[Mapping[str, Any]]) -> list[Cells]:
    """Freight for all products. One that is slow to come is taken to be no quicker in a storm."""
    general = _table("delivery")
    rows: list[Cells] = [{**row} for row in general]
    for product in products:
        days = product.get("lead_time_days", 30 * product.get("lead_time_months", 0))
        if days >= SLOW_SUPPLIER_DAYS:
            own = {"product": product["product"], "lead_time_hours": 24 * days}
            rows += [{**row, **own, "guess": "Its usual lead time"} for row in general]
    return rows


def rounded(figure: float) -> float:
    """To three significant digits, or to a whole number if it has more."""
    return round(figure) if figure >= 100 else float(f"{figure:.3g}")


@cache
def starter_categories(business: Business) -> frozenset[str]:
    return frozenset(row["product"] for row in _table(business))


@cache
def _goods() -> list[StormGood]:
    goods = []
    for row in _table("categories"):
        category, words = row.pop("category"), row.pop("words")
        figures = {column: float(cell) for column, cell in row.items() if cell}
        goods.append(StormGood(category, figures, re.compile(rf"\b({words})(e?s)?\b")))
    return goods


def _table(name: str) -> list[dict[str, str]]:
    with (DATA / "starters" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
