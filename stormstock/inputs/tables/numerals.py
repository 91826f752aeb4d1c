"""Reads numbers as spreadsheets write them: $1,234.50, 1.234,50, (3.00), 20%."""

import re
from collections.abc import Collection

_LARGEST = 1e12
# Only at either end of the digits, so that 3$4 is not 34.
_SIGN = r"(?:US\$|USD|EUR|GBP|CAD|MXN|[$€£])"
_CURRENCY = re.compile(rf"(?<![\d.,]){_SIGN}|{_SIGN}(?![\d.,])", re.IGNORECASE)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_BY_DECIMAL_MARK = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def decimal_mark_shown(text: str) -> str | None:
    """The decimal mark that a cell proves: "," for 4,50, and None for 12 or 1,200."""
    if "." not in text and "," not in text:
        return None
    readings = _readings(text.replace("%", ""))
    return next(iter(readings)) if len(readings) == 1 else None


def parse_number(text: str, decimal_marks: Collection[str] = ".") -> float:
    """The value of a cell. `decimal_marks`, those its file uses, settle 1,200 and 1.200."""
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
                f"is ambiguous: it could be {large:.0f} or {small:g}. "
                f"Write {large:.0f}, or {small:.4f} with four decimals."
            )
        values = {readings[mark] for mark in decimal_marks}
    value = values.pop()
    if abs(value) > _LARGEST:
        raise ValueError("is too large to be meant. Check the cell.")
    return value + 0.0  # Turns -0.0 into 0.0.


def parse_small_number(text: str) -> float:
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
