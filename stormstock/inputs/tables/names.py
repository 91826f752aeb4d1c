"""Finds the listed product or site that a cell names, however another export writes it."""

import re
from collections.abc import Iterable, Mapping

from stormstock.inputs.vocabulary import words

Names = Mapping[str, str]
"""Each listed name, by every way to write it in lower case."""

_CODE_AND_NAME = re.compile(r"\[(.+?)\] (.*)|(.+?) \((.+)\)|(.+?)(?: [-–] |: ?)(.+)")
_ROOM = re.compile(
    rf"(.+?) ?[/:-] ?(?:{'|'.join(sorted(words('cell', 'rooms')))})\b", re.IGNORECASE
)


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Each name by the ways to write it in lower case, with and without a leading apostrophe.

    Shopify puts one before a SKU in some of its exports. A name's own spelling always wins.
    """
    own = {name.casefold(): name for name in names}
    other = {key[1:] if key.startswith("'") else f"'{key}": name for key, name in own.items()}
    return other | own


def unambiguous(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Of pairs of another name and a listed one, those whose other name fits only one."""
    found: dict[str, str] = {}
    for other, name in pairs:
        if found.setdefault(other.casefold(), name) != name:
            found[other.casefold()] = ""
    return {other: name for other, name in found.items() if other and name}


def with_any_zeros(names: Names) -> dict[str, str]:
    """The names, and a key by which `named_in_cell` finds a code that has other leading zeros.

    Excel drops the zeros of 007 from a CSV file that it opens and saves.
    """
    codes = unambiguous((_any_zeros(name), name) for name in names.values() if name.isdecimal())
    return {**codes, **names}


def _any_zeros(code: str) -> str:
    return f"0*{code.lstrip('0')}"


def named_in_cell(text: str, names: Names) -> str | None:
    """As `listed_as`, in a column that is known to hold them. Elsewhere, 7 may be just a number."""
    code = text.removesuffix(".0")
    return listed_as(text, names) or (names.get(_any_zeros(code)) if code.isdecimal() else None)


def site_of_room(text: str) -> str | None:
    """Tampa, of Tampa/Stock/Shelf 1."""
    return match[1] if (match := _ROOM.match(text)) else None


def listed_as(text: str, names: Names, *, is_title: bool = False) -> str | None:
    """The name that a cell means, which may be written as [W24] Water or W24 - Water.

    Both halves must agree, since Water (large) is not Water. In the title of a group of rows, which
    a program wrote, one half will do.
    """
    # Some tools save the code 10 as 10.0.
    if name := names.get(text.casefold()) or names.get(text.removesuffix(".0")):
        return name
    if name := names.get((site_of_room(text) or "").casefold()):
        return name
    if not (parts := _CODE_AND_NAME.fullmatch(text.casefold())):
        return None
    first, second = (names.get(part) for part in parts.groups() if part is not None)
    if is_title or parts[1]:
        return first or second
    return first if first == second else None
