"""Reads the text of a cell as a name, a number, a date or another kind of value.

Each `Kind` is a function of the text and the file's `Conventions`. It returns the value, or raises
ValueError with a message that is worded to follow the cell's text, as in "is not a number". Numbers
are read as spreadsheets write them: $1,234.50, 1.234,50, (3.00) or 20%.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime

from stormstock.inputs.records import SURGE_CLASSES
from stormstock.inputs.tables.dates import AMBIGUOUS, DateOrder, month_named, parse_time
from stormstock.inputs.vocabulary import meaning, words

_LARGEST = 1e12
# A currency sign is dropped only at either end of the digits, so that 3$4 is not read as 34.
_SIGNS = sorted(words("cell", "currencies"), key=lambda sign: (-len(sign), sign))
_SIGN = f"(?:{'|'.join(map(re.escape, _SIGNS))})"
_CURRENCY = re.compile(rf"(?<![\d.,]){_SIGN}|{_SIGN}(?![\d.,])", re.IGNORECASE)
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}

FORMULA_ERRORS = frozenset(
    ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#ERROR")
)
# A formula that a program wrote, and no spreadsheet has worked out yet.
UNCALCULATED = "#UNCALCULATED"
DEPOT_WORDS = words("cell", "depot")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\W\d]+)\.?")
# The last of the marks for degrees, minutes and seconds is often left out.
_DEGREES = re.compile(
    r"([+-]?)([\d.,]+) ?(?:[°º˚] ?(?:([\d.,]+) ?"
    r"(?:['’\u2032] ?(?:([\d.,]+) ?(?:[\"”\u2033]|'')?)?)?)?)?"
)


@dataclass(frozen=True)
class Conventions:
    """How a file writes numbers and dates, as far as its unambiguous cells show."""

    decimal_marks: frozenset[str] = frozenset(".")
    date_orders: frozenset[DateOrder] = frozenset()


Kind = Callable[[str, Conventions], object]


def tidy(cell: str) -> str:
    """A cell without what cannot be seen, or the wrapping that keeps Excel from changing it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060]", "", cell))
    cell = " ".join(cell.split())
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def cell_at(row: Sequence[str], place: int) -> str:
    """A cell without the spaces around it. A row may be shorter than its header."""
    return row[place].strip() if place < len(row) else ""


def in_one_line(cell: str) -> str:
    """A cell of several lines, with commas where they ended."""
    return ", ".join(filter(None, (line.strip().rstrip(",") for line in cell.splitlines())))


def name(text: str, _: Conventions) -> str:
    """Text, kept as it is."""
    if _CONTROL.search(text):
        raise ValueError("holds a control character. Type the name again.")
    return text


def address(text: str, conventions: Conventions) -> str:
    """Text whose lines the reader joins with commas."""
    return name(text, conventions)


def run_name(text: str, conventions: Conventions) -> str:
    """A truck run's name or number. Some tools save 3 as 3.0 in a column that has blanks."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", name(text, conventions))


def storm_id(text: str, conventions: Conventions) -> str:
    """An id such as al092022, in the lower case that results use."""
    return name(text, conventions).lower()


def number(text: str, conventions: Conventions) -> float:
    """A number of either sign."""
    return parse_number(text, conventions.decimal_marks)


def amount(text: str, conventions: Conventions) -> float:
    """A number that is not negative."""
    value = number(text, conventions)
    if value < 0:
        raise ValueError("is negative. Write 0 or more.")
    return value


def count(text: str, conventions: Conventions) -> float:
    """Units in stock. They may be negative, where a system sold goods that it never booked in."""
    if not text[-1].isdigit():
        if text.casefold() in words("cell", "no_stock"):
            return 0.0
        if (unit := _WITH_UNIT.fullmatch(text)) and unit[2].casefold() in words("cell", "each"):
            text = unit[1]
    return number(text, conventions)


def people(text: str, conventions: Conventions) -> float:
    """A number of people. It is not in NUMBER_KINDS, so it settles no other cell's decimal mark."""
    if grouped := re.fullmatch(r"([1-9]\d{0,2})([.,])(\d{3})", text):
        if grouped[2] not in conventions.decimal_marks:
            return float(grouped[1] + grouped[3])
    elif (value := amount(text, conventions)) >= 1000 or value.is_integer():
        return value
    raise ValueError("may be in thousands. Write the whole number of people, such as 76800.")


def pack(text: str, conventions: Conventions) -> int:
    """A whole number of units."""
    value = number(text, conventions)
    if value < 1 or not value.is_integer():
        raise ValueError("is not a pack size. Write a whole number, 1 or more.")
    return int(value)


def months(text: str, conventions: Conventions) -> int:
    """A whole number of months, up to a year."""
    value = number(text, conventions)
    if not 0 <= value <= 12 or not value.is_integer():
        raise ValueError("is not a lead time in months. Write a whole number from 0 to 12.")
    return int(value)


def lead_days(text: str, conventions: Conventions) -> int:
    """Whole days, up to a year. A fraction rounds up. It may be written as 10 days, or 2W."""
    days = 1
    if unit := _WITH_UNIT.fullmatch(text):
        for name, length in (("day", 1), ("week", 7), ("month", 30)):
            if unit[2].casefold() in words("rate", name) | words("rate", name + "s"):
                text, days = unit[1], length
    value = days * number(text, conventions)
    if not 0 <= value <= 365:
        raise ValueError("is not a lead time in days. Write a number from 0 to 365.")
    return math.ceil(value)


def shelf_days(text: str, conventions: Conventions) -> float:
    """A number of days above 0."""
    value = number(text, conventions)
    if value <= 0:
        raise ValueError("is not a shelf life. Write more than 0 days, or nothing if it keeps.")
    return value


def years(text: str, conventions: Conventions) -> float:
    """A return period: once in so many years."""
    value = number(text, conventions)
    if not 1 < value <= 200:
        raise ValueError(
            "is not a number of years above 1 and up to 200. Write 20 to run out in at most one "
            "season in twenty, or nothing."
        )
    return value


def share(text: str, _: Conventions) -> float:
    """0.2 or 20%."""
    value = _parse_small_number(text.removesuffix("%").strip())
    if value < 0:
        raise ValueError("is negative. Write 0 or more.")
    return round(value / 100, 12) if text.endswith("%") else value


def rate(text: str, conventions: Conventions) -> float:
    """A share of at most 100%."""
    value = share(text, conventions)
    if value > 1:
        raise ValueError("is more than 100%. Write it like 0.95 or 95%.")
    return value


def month(text: str, _: Conventions) -> int:
    """3, Mar or March."""
    if match := re.fullmatch(r"(0?[1-9]|1[0-2])([.,]0+)?", text):
        return int(match[1])
    if named := month_named(text):
        return named
    raise ValueError("is not a month. Write it like 3, Mar or March, with no year.")


def wind(text: str, _: Conventions) -> str:
    """One of SURGE_CLASSES."""
    key = re.sub(r"[ _-]", "", text.lower()).replace("category", "cat").replace("cat.", "cat")
    key = key.replace("tropicalstorm", "ts")
    if key not in SURGE_CLASSES:
        raise ValueError(f"is not a wind class. Write one of {', '.join(SURGE_CLASSES)}.")
    return key


def site_kind(text: str, _: Conventions) -> str:
    """A word for a store or a depot, in lower case and without spaces."""
    word = re.sub(r"[\W_]", "", text.lower())
    if word not in DEPOT_WORDS | words("cell", "store"):
        raise ValueError("is not a kind of site. Write store or depot.")
    return word


def order_status(text: str, _: Conventions) -> str:
    """Another system's word for an order's status, as open, closed or cancelled."""
    if status := meaning("order_statuses", text):
        return status
    raise ValueError("is not a known status. Write open, closed or cancelled.")


def units_received(text: str, conventions: Conventions) -> float:
    """A number of units. A yes, or the date of receipt, means all of them."""
    with suppress(ValueError):
        return amount(text, conventions)
    with suppress(ValueError):
        return math.inf if yes_or_no(text, conventions) else 0.0
    if re.fullmatch(r"\d{1,4}[/.-]\w+[/.-]\d{1,4}\b.*", text):
        return math.inf
    raise ValueError("is not a number of units received. Write one, or leave it blank.")


def yes_or_no(text: str, _: Conventions) -> bool:
    """Also true or false, and 1 or 0."""
    if match := re.fullmatch(r"(y|yes|true|x|1(?:[.,]0+)?)|n|no|false|0([.,]0+)?", text.lower()):
        return bool(match[1])
    raise ValueError("is neither yes nor no. Write one of them.")


def day(text: str, conventions: Conventions) -> date:
    """A date, without any time of day."""
    return _time(text, conventions).date()


def moment(text: str, conventions: Conventions) -> datetime:
    """A time in UTC."""
    return _time(text, conventions).astimezone(UTC)


def _time(text: str, conventions: Conventions) -> datetime:
    try:
        return parse_time(text, conventions.date_orders)
    except ValueError as error:
        if conventions.date_orders or AMBIGUOUS not in str(error):
            raise
        raise ValueError(
            f'{error} Or set date_order = "month" or "day", whichever comes first, in '
            "stormstock.toml. For init, that is --date-order."
        ) from None


def zip_code(text: str, _: Conventions) -> str:
    """The five digits of a ZIP code or a ZIP+4, with any zeros that a spreadsheet dropped."""
    digits = re.sub(r"[.,]0{1,2}$", "", text.removeprefix("'"))
    if match := re.fullmatch(r"([0-9]{3,5})(?: ?[-– ] ?[0-9]{4}|[0-9]{4}|-)??", digits):
        return match[1].zfill(5)
    raise ValueError("is not a U.S. ZIP code. Write it like 33602, or give lat and lon.")


def latitude(text: str, _: Conventions) -> float:
    """Degrees north."""
    return _degrees(text, "NS", 90, "is not a latitude. Write it like 27.9 or 27.9N, up to 90.")


def longitude(text: str, _: Conventions) -> float:
    """Degrees east."""
    return _degrees(text, "EW", 180, "is not a longitude. Write it like -82.5 or 82.5W, up to 180.")


def _degrees(text: str, hemispheres: str, limit: float, refusal: str) -> float:
    with suppress(ValueError):
        if abs(plain := _parse_small_number(text)) <= limit:
            return plain
    text = text.upper().replace("−", "-").replace("–", "-")
    text = re.sub("NORTH|SOUTH|EAST|WEST", lambda word: word[0][0], text)
    letters = [letter for letter in text if letter in hemispheres]
    match = _DEGREES.fullmatch(text.strip(hemispheres + " "))
    if not match or len(letters) > 1:
        raise ValueError(refusal)
    sign, *parts = match.groups()
    if sign and letters:
        raise ValueError("has both a sign and a hemisphere. Keep one of them.")
    degrees, minutes, seconds = (_parse_small_number(part or "0") for part in parts)
    value = degrees + minutes / 60 + seconds / 3600
    if value > limit or (parts[1] and not degrees.is_integer()) or minutes >= 60 or seconds >= 60:
        raise ValueError(refusal)
    return -value if sign == "-" or letters == [hemispheres[1]] else value


def could_be(kind: Kind, text: str) -> bool:
    """Whether a cell is of a kind by some convention, or is a formula that was meant to be."""
    try:
        kind(text, Conventions())
    except ValueError as error:
        return AMBIGUOUS in str(error) or text in FORMULA_ERRORS or text == UNCALCULATED
    return True


def has_currency(text: str) -> bool:
    return bool(_CURRENCY.search(text))


def decimal_mark_shown(text: str) -> str | None:
    """The decimal mark that a cell proves: "," for 4,50, and None for 12 or 1,200."""
    if "." not in text and "," not in text:
        return None
    readings = _readings(text.replace("%", ""))
    return next(iter(readings)) if len(readings) == 1 else None


def parse_number(text: str, decimal_marks: Collection[str] = ".") -> float:
    """The value of a cell. The file's `decimal_marks` decide what 1,200 or 1.200 means."""
    readings = {".": float(text)} if text.isdecimal() else _readings(text)
    if not readings:
        if text == "-":
            raise ValueError("could be zero or a blank. Write 0, or empty the cell.")
        if text.endswith("%"):
            raise ValueError("is a percentage. Write the amount itself.")
        raise ValueError("is not a number. Write one like 1234.50.")
    values = set(readings.values())
    if len(values) > 1:
        if len(decimal_marks) != 1:
            small, large = sorted(values, key=abs)
            raise ValueError(
                f"{AMBIGUOUS}: it could be {large:.0f} or {small:g}. "
                f"Write {large:.0f}, or {small:.4f} with four decimals."
            )
        values = {readings[mark] for mark in decimal_marks}
    value = values.pop()
    if abs(value) > _LARGEST:
        raise ValueError("is too large to be meant. Check the cell.")
    return value + 0.0  # Turns -0.0 into 0.0.


def _parse_small_number(text: str) -> float:
    """A number that is never in the thousands, so that any mark in it is a decimal mark."""
    return parse_number(text.replace(",", "."))


def _readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes sense of it."""
    text, currencies = _CURRENCY.subn("", text.removeprefix("'"))
    text = text.strip().replace("−", "-").replace("–", "-")
    # Excel's accounting format shows zero as "$ -". A bare dash could as well mean a blank.
    if currencies and text == "-":
        text = "0"
    # Accountants bracket a negative, and some ERP systems put its sign last.
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1].strip()
    text = re.sub(r"^([+-]) +", r"\1", _SPACED_THOUSANDS.sub("", text))
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, pattern in _BY_DECIMAL_MARK.items()
        if pattern.fullmatch(text)
    }


# The kinds whose cells are evidence of a file's conventions.
NUMBER_KINDS = (
    number,
    amount,
    count,
    units_received,
    pack,
    months,
    lead_days,
    shelf_days,
    share,
    rate,
    latitude,
    longitude,
)


DATE_KINDS = (day, moment)


# The kinds that take a workbook's cell as it is shown, not as it is stored.
LABEL_KINDS = (name, address, run_name, storm_id, month)
