"""The headings and words that exports use, from the files in data/exports."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from itertools import dropwhile
from typing import Any

from stormstock.resources import DATA

_MONEY = (
    *("unit_cost", "shortage_cost", "holding_cost", "salvage_value", "selling_price"),
    *("cost", "min_order_value"),
)
_UNITS = {**dict.fromkeys(_MONEY, "$"), "premium": "%", "min_fill_rate": "%"}


@cache
def _file(name: str) -> dict[str, Any]:
    return tomllib.loads((DATA / "exports" / f"{name}.toml").read_text(encoding="utf-8"))


def _split(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]


@cache
def words(section: str, name: str) -> frozenset[str]:
    """A list of words.toml."""
    return frozenset(_split(_file("words")[section][name]))


def meaning(section: str, text: str) -> str | None:
    """What the first of a section's patterns that matches the text says that it means."""
    plain = " ".join(re.findall(r"[^\W_]+", text.lower()))
    matches = (each for each in _file("words")[section] if re.search(each["pattern"], plain))
    return next((each["means"] for each in matches), None)


@cache
def _short_forms() -> dict[str, str]:
    return {
        w: usual for usual in _file("words")["short_forms"] for w in words("short_forms", usual)
    }


def alias_words(heading: str) -> list[str]:
    """A heading's words without case, accents or abbreviation, and then any $, % or ?."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|\(units\)", " ", heading).replace("#", " no ")
    spaced = re.sub(r"(?<=[a-zA-Z])['’](?=[dD]\b)", "", spaced)  # As in Rcv'd.
    letters = unicodedata.normalize("NFKD", spaced.replace("°", "o").casefold())
    found = re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    # "Inventory $" and "In stock?" are no counts of units, and "Cost %" is no cost.
    is_money = re.search(r"[$€]|\busd\b", letters)
    unit = "$" if is_money else "%" if "%" in letters else "?" * letters.rstrip().endswith("?")
    return [*filter(None, [*(_short_forms().get(w, w) for w in found if w != "usd"), unit])]


@lru_cache(maxsize=4096)
def alias_key(heading: str) -> str:
    """A heading's words as one: Item #, ItemNum and Item No. are alike."""
    return "".join(alias_words(heading))


def key_without_table(heading: str) -> str:
    """The key of what follows a table's own name, as in Product_Cost and Order Lines/Quantity."""
    return "".join(dropwhile(words("heading", "tables").__contains__, alias_words(heading)))


@cache
def aliases(section: str, name: str) -> dict[str, int]:
    """The keys of a list of headings.toml, each with its rank. The surest is 0."""
    text = _file("headings").get(section, {}).get(name, "")
    while "{" in text:
        text = text.format_map(_file("headings")["shared"])
    # A column of yes and no may well be headed by a question.
    units = ("", "?" if name == "direct" else _UNITS.get(name, ""))
    keys = dict.fromkeys(alias_key(each) + unit for each in _split(text) for unit in units)
    return {key: rank for rank, key in enumerate(keys)}


def is_sign_of(name: str, heading: str) -> bool:
    """Whether a heading is in that list of `[signs]`."""
    return alias_key(heading) in aliases("signs", name)
