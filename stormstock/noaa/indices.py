"""Monthly climate indices: the North Atlantic and Atlantic Multidecadal Oscillations.

The series differ in scale and trend, even two versions of ERSST. Never join one to another.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from stormstock.errors import DataError
from stormstock.noaa.text import decode, malformed, refuse_if_mostly_bad

_YEAR = r"\s*(?:1[6-9]|2[0-9])[0-9]{2}"
_VALUE = r"\s+[-+]?[0-9]*\.[0-9]+"
# Publishers write a missing month as -99.9, -99.99 or -999.
_MISSING_BELOW = -99.0
# No real value comes near this: the most variable of the series stays within 7.
_LARGEST_VALUE = 20.0

_Lines = list[tuple[int, str]]
_LineReader = Callable[[str], dict[date, float] | None]


@dataclass(frozen=True)
class ClimateIndex:
    """`values` has `month` (its first day) and `value`, in order, without missing months."""

    values: pl.DataFrame
    problems: tuple[str, ...]


def parse_cpc_nao(content: bytes) -> ClimateIndex:
    """The Climate Prediction Center's NAO: year, month and value on each line."""
    return _parse_to_the_end(content, "CPC NAO", _read_month)


def parse_ersst_amo(content: bytes) -> ClimateIndex:
    """NCEI's AMO from ERSST v5 or v6: two lines of headings, then year, month and °C of anomaly."""
    return _parse_to_the_end(content, "ERSST AMO", _read_month, headings=2)


def parse_cru_nao(content: bytes) -> ClimateIndex:
    """The Climatic Research Unit's NAO: year, twelve months and their mean on each line."""
    return _parse_to_the_end(content, "CRU NAO", lambda line: _read_year(line, n_values=13))


def parse_kaplan_amo(content: bytes) -> ClimateIndex:
    """PSL's AMO from Kaplan SST: the span of years, a line a year, the missing value, notes."""
    title = "Kaplan AMO"
    lines = _numbered(decode(content, title))
    if re.fullmatch(rf"{_YEAR}{_YEAR}\s*", lines[0][1]):
        lines = lines[1:]
    ends = [i for i, (_, line) in enumerate(lines) if re.fullmatch(r"\s*-99[0-9.]*\s*", line)]
    body = lines[: ends[-1]] if ends else lines
    index = _collect(body, title, lambda line: _read_year(line, n_values=12))
    if not ends:
        raise DataError(f"The {title} file is cut short: its closing lines are missing.")
    return index


def _parse_to_the_end(
    content: bytes, title: str, read: _LineReader, headings: int = 0
) -> ClimateIndex:
    """Parse a layout with no closing lines, where only the last line can show a cut."""
    text = decode(content, title)
    lines = _numbered(text)
    while headings and lines and lines[0][1].lstrip()[0].isalpha():
        lines, headings = lines[1:], headings - 1
    index = _collect(lines, title, read)
    if _ends_inside_a_line(lines, terminated=text.rstrip(" ").endswith("\n")):
        raise DataError(f"The {title} file is cut short in the middle of line {lines[-1][0]}.")
    return index


def _numbered(text: str) -> _Lines:
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def _ends_inside_a_line(lines: _Lines, terminated: bool) -> bool:
    if terminated or len(lines) < 2:
        return False
    before, last = (line.split() for _, line in lines[-2:])
    # Every value has the same number of decimals, so fewer means that digits were lost.
    above, below = (len(fields[-1].partition(".")[2]) for fields in (before, last))
    return len(last) < len(before) or below < above


def _read_month(line: str) -> dict[date, float] | None:
    if not re.fullmatch(rf"{_YEAR}\s+(?:0?[1-9]|1[0-2])(?:{_VALUE}|\s+-99+)\s*", line):
        return None
    year, month, value = line.split()
    return {date(int(year), int(month), 1): float(value)}


def _read_year(line: str, n_values: int) -> dict[date, float] | None:
    if not re.fullmatch(rf"{_YEAR}(?:{_VALUE}){{{n_values}}}\s*", line):
        return None
    year, *values = line.split()
    return {date(int(year), month, 1): float(values[month - 1]) for month in range(1, 13)}


def _collect(lines: _Lines, title: str, read: _LineReader) -> ClimateIndex:
    values: dict[date, float] = {}
    problems = []
    for number, line in lines:
        months = read(line)
        known = {month: value for month, value in (months or {}).items() if value > _MISSING_BELOW}
        if months is None or any(abs(value) > _LARGEST_VALUE for value in known.values()):
            problems.append(malformed(number, line))
        elif any(month in values for month in known):
            problems.append(f"line {number}: repeats an earlier month, left out")
        else:
            values |= known
    refuse_if_mostly_bad(title, good=len(lines) - len(problems), bad=len(problems))
    if not values:
        raise DataError(f"The {title} file holds only missing values.")
    frame = pl.DataFrame({"month": list(values), "value": list(values.values())})
    return ClimateIndex(frame.sort("month"), tuple(problems))
