"""Reads the heading of an advisory: which product, which storm, and when it was issued."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from stormstock.errors import InputError
from stormstock.noaa.advisory_lines import Line, cut_off

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

_TITLE = re.compile(
    r"\b(HURRICANE|(?:SUB)?TROPICAL (?:STORM|DEPRESSION)|REMNANTS OF|REMNANT LOW"
    r"|(?:POST-|POTENTIAL |EXTRA)TROPICAL (?:CYCLONE|STORM)) ([A-Z][A-Z-]*(?: [A-Z]+)??)"
    r"( SPECIAL)? FORECAST/ ?ADVISORY NUMBER (\d{1,3})\b"
)
_STORM = re.compile(r"\b(AL|EP|CP|WP)(\d\d)(\d{4}|\d\d)\b")
_ISSUED = re.compile(r"(\d\d)(\d\d) ?(?:Z|UTC) [A-Z]{3} ([A-Z]{3}) (\d\d?) (\d{4})")
_CORRECTION = re.compile(r"\bCORRECT(?:ED|ION)\b|\bCC[A-Z]\b|\bCOR\b")
_PACIFIC = re.compile(r"\b[ECW]P\d{4}(?:\d\d)?\b|TCM[EC]P\d")
_OTHER_PRODUCTS = {
    "Wind Speed Probabilities": r"WIND SPEED PROBABILITIES|PWS(?:AT|EP|CP)\d",
    "Strike Probabilities": r"PROBABILITIES NUMBER",
    "Forecast Discussion": r"DISCUSSION NUMBER|TCD(?:AT|EP|CP)\d",
    "Public Advisory": r"(?<!/)(?<!/ )ADVISORY NUMBER|TCP(?:AT|EP|CP)\d",
    "Tropical Cyclone Update": r"CYCLONE UPDATE|TCU(?:AT|EP|CP)\d",
    "Tropical Weather Outlook": r"TROPICAL WEATHER OUTLOOK",
    "Aviation Advisory": r"ICAO ADVISORY",
    "list of active storms": r'"ACTIVESTORMS"',
}
# Room for the wire header, and for the lines that an e-mail puts above it.
_MOST_LINES = 40


@dataclass(frozen=True)
class Heading:
    """The facts above the storm's position. See `Advisory` for their meaning."""

    storm: str
    number: str
    name: str
    kind: str
    issued: datetime
    is_correction: bool
    is_special: bool


def read_heading(lines: Sequence[Line]) -> tuple[Heading, Sequence[Line]]:
    """The heading, and the lines after it."""
    top = lines[:_MOST_LINES]
    end = next((i for i, line in enumerate(top) if _ISSUED.fullmatch(line.words)), None)
    # Joined, because a long title wraps.
    words = " ".join(line.words for line in top[:end])
    title = _TITLE.search(words)
    if not title:
        raise _not_an_advisory(words)
    if _PACIFIC.search(words):
        raise InputError("This advisory is for a Pacific storm. Only Atlantic storms are covered.")
    if end is None:
        if len(lines) < 10:
            raise cut_off("in its heading")
        raise InputError(
            "The advisory has no readable issue time, such as '1500 UTC MON SEP 15 2031'."
        )
    for line in top[:end]:
        if line.has_figures():
            raise line.fault("this line is out of order, in the heading")
    issued = _read_issued(lines[end])
    kind, name, special, number = title.groups()
    heading = Heading(
        storm=_read_storm(words, issued),
        number=number.zfill(3),
        name=name.title(),
        kind=kind.title().replace(" Of", " of"),
        issued=issued,
        is_correction=bool(_CORRECTION.search(words)),
        is_special=bool(special),
    )
    return heading, lines[end + 1 :]


def _not_an_advisory(words: str) -> InputError:
    remedy = "Use the storm's 'Forecast Advisory' from NHC."
    if not words:
        return InputError(f"The advisory is empty. {remedy}")
    if "FORECAST/ADVISORY NUMBER" not in words:
        if "MARINE ADVISORY" in words:
            return InputError(
                "This is a Marine Advisory, the Forecast/Advisory's forerunner, whose layout "
                "is not supported. Advisories can be read from 1998 on."
            )
        for product, pattern in _OTHER_PRODUCTS.items():
            if re.search(pattern, words):
                return InputError(f"This is NHC's {product}, not a Forecast/Advisory. {remedy}")
    if re.search(r"TCM(?:AT|EP|CP)|FORECAST/|FORECAST VALID", words):
        return InputError(
            "The advisory's title is cut off or unreadable: expected a line such as "
            "'HURRICANE EXAMPLE FORECAST/ADVISORY NUMBER 12'. Get the whole text from NHC."
        )
    return InputError(f"This is not a Forecast/Advisory, or is cut off before its title. {remedy}")


def _read_issued(line: Line) -> datetime:
    hour, minute, month, day, year = _ISSUED.findall(line.words)[0]
    try:
        return datetime(
            int(year), MONTHS.index(month) + 1, int(day), int(hour), int(minute), tzinfo=UTC
        )
    except ValueError:
        raise line.fault("there is no such date or time") from None


def _read_storm(words: str, issued: datetime) -> str:
    match = _STORM.search(words)
    if not match:
        raise InputError("The advisory's heading has no storm id, such as AL092022.")
    # A storm that lives into January keeps the year in which it formed.
    for year in (issued.year, issued.year - 1):
        if 1900 < year < 2200 and str(year).endswith(match[3]):
            return f"al{match[2]}{year}"
    raise InputError(f"The advisory's storm id {match[0]} does not fit its year, {issued.year}.")
