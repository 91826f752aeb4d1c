"""Reads dates and times in their usual spellings, and writes them as a file already does."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

DateOrder = Literal["month first", "day first"]

# Spelt out because the calendar module's names follow the computer's locale.
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_SPANISH_MONTHS = (
    *("Enero", "Febrero", "Marzo", "Abril", "Mayo", "Junio"),
    *("Julio", "Agosto", "Septiembre", "Octubre", "Noviembre", "Diciembre"),
)
AMBIGUOUS = "is ambiguous"
_NOT_A_DATE = "is not a date. Write it like 2027-03-25, or 2027-03-25 14:00 (UTC)."
_EXCEL_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_YEAR_LAST = re.compile(r"(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)? ?([+-]\d\d(?::?\d\d)?)?$"
)

# The styles in which a date may be written, as templates for `spelt`.
ISO = "{y}-{m:02}-{d:02}"
_STYLES = (
    ISO,
    *("{y}/{m:02}/{d:02}", "{y}{m:02}{d:02}"),
    *(
        mark.join((*day_and_month, year))
        for mark in "/.-"
        for day_and_month in (
            *(("{d:02}", "{m:02}"), ("{d}", "{m}")),
            *(("{m}", "{d}"), ("{m:02}", "{d:02}")),
        )
        for year in ("{y}", "{yy:02}")
    ),
    *("{d}-{mon}-{yy:02}", "{d:02}-{mon}-{yy:02}", "{d}-{mon}-{y}", "{d:02}-{mon}-{y}"),
    *("{d} {mon} {y}", "{d} {month} {y}", "{mon} {d}, {y}", "{month} {d}, {y}"),
)
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")


def parse_time(text: str, orders: Collection[DateOrder] = ()) -> datetime:
    """A time, in UTC unless it names an offset. The file's `orders` decide what 04/03/2027 is."""
    text = _WEEKDAY.sub("", text.lower())
    # A date cell that has lost its format shows Excel's count of days.
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        return _EXCEL_DAY_ZERO + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    clock = _CLOCK.search(text)
    days = _possible_days(text[: clock.start()] if clock else text, orders)
    if len(days) > 1:
        readings = " or ".join(map(str, sorted(days)))
        raise ValueError(f"{AMBIGUOUS}: it could be {readings}. Write the one you mean.")
    if not days:
        raise ValueError(_NOT_A_DATE)
    return datetime.combine(days.pop(), _time_of_day(clock) if clock else time(tzinfo=UTC))


def _possible_days(text: str, orders: Collection[DateOrder]) -> set[date]:
    if match := _YEAR_FIRST.fullmatch(text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        return _day(match[1], int(match[2]), match[3])
    if match := _YEAR_LAST.fullmatch(text):
        first, mark, second, year = match.groups()
        by_order = {
            "month first": _day(year, int(first), second),
            "day first": _day(year, int(second), first),
        }
        days = by_order["month first"] | by_order["day first"]
        if mark == "-" and len(year) == 2:
            return days | _day(first, int(second), year)
        if len(days) > 1 and len(orders) == 1:
            return by_order[next(iter(orders))]
        # Countries that write dates with dots put the day first.
        return by_order["day first"] if len(days) > 1 and mark == "." and not orders else days
    return _day_with_month_name(text)


def _day_with_month_name(text: str) -> set[date]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    month = month_named(words[0]) if len(words) == 1 else None
    if month is None or len(numbers) != 2:
        return set()
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _day(year, month, day)


def _day(year: str, month: int, day: str) -> set[date]:
    """A set of the one date, or an empty set if it does not exist or its year is implausible."""
    with suppress(ValueError, OverflowError):
        full_year = int("20" + year if len(year) == 2 else year)
        if 1900 < full_year < 2200:
            return {date(full_year, month, int(day))}
    return set()


def _time_of_day(clock: re.Match[str]) -> time:
    hour, minute, second, half, offset = clock.groups()
    hours = int(hour)
    if half and hours <= 12:
        hours = hours % 12 + (12 if half == "p" else 0)
    try:
        return time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}{offset or 'Z'}")
    except ValueError:
        raise ValueError(_NOT_A_DATE) from None


def parse_clock(text: str) -> time | None:
    """A time of day alone, to the minute: 6:00, 14:00:00, 2 pm or noon. A bare 6 is not one."""
    text = text.strip().lower()
    text = {"noon": "12 pm", "midnight": "12 am"}.get(text, text)
    if not (match := re.fullmatch(r"(\d\d?)(?::([0-5]\d)(?::00)?)?\s*(?:([ap])\.?m\.?)?", text)):
        return None
    hour, minute, half = int(match[1]), int(match[2] or 0), match[3]
    if half:
        return time(hour % 12 + 12 * (half == "p"), minute) if 1 <= hour <= 12 else None
    return time(hour, minute) if match[2] and hour < 24 else None


def month_named(word: str) -> int | None:
    """The number of the month that `word` spells or abbreviates."""
    word = word.removesuffix(".").capitalize()
    named = zip(MONTH_NAMES, _SPANISH_MONTHS, strict=True)
    matches = (n for n, names in enumerate(named, 1) if any(e.startswith(word) for e in names))
    return next(matches, None) if len(word) >= 3 else None


def month_start(text: str, *, short_year: bool = False) -> date | None:
    """The first day of a month such as 2027-03, 3/2027 or Mar 2027, and perhaps of Mar-27."""
    if match := re.fullmatch(r"(20\d\d)(?:[/.-]|-?M)?(0[1-9]|1[0-2])", text):
        return date(int(match[1]), int(match[2]), 1)
    if match := re.fullmatch(r"(0?[1-9]|1[0-2])[/.-](20\d\d)", text):
        return date(int(match[2]), int(match[1]), 1)
    match = re.fullmatch(r"([^\W\d]+)[ .,/'-]*(20)?(\d\d)", text)
    if match and (match[2] or short_year) and (month := month_named(match[1])):
        return date(2000 + int(match[3]), month, 1)
    return None


def is_whole_date(text: str) -> bool:
    """Whether it has a day, a month and a year, in any order. Excel's count of days has not."""
    text = _WEEKDAY.sub("", text.lower())
    return bool(_possible_days(_CLOCK.sub("", text), ()))


def is_dotted(text: str) -> bool:
    """Whether it is written as 04.03.2027, as is usual only where the day comes first."""
    match = _YEAR_LAST.match(_WEEKDAY.sub("", text.lower()))
    return match is not None and match[2] == "."


def date_order_shown(text: str) -> DateOrder | None:
    """The order that a cell proves: day first for 25/03/2027, and None for 04/03/2027."""
    match = _YEAR_LAST.match(_WEEKDAY.sub("", text.lower()))
    if not match or (int(match[1]) > 12) == (int(match[3]) > 12):
        return None
    return "day first" if int(match[1]) > 12 else "month first"


def date_style(cells: Iterable[str]) -> str:
    """The style that spells the most of a file's dates, which must be readable."""
    texts = {_TIME_OF_DAY.sub("", cell) for cell in cells if cell}
    orders = set(filter(None, map(date_order_shown, texts)))
    days = {}
    for text in texts:
        try:
            days[text] = parse_time(text, orders)
        except ValueError:  # Readable only with its time of day, so it cannot show the style.
            continue
    return max(_STYLES, key=lambda style: sum(spelt(days[text], style) == text for text in days))


def spelt(moment: datetime, style: str) -> str:
    """A date in a style, with its time of day unless that is midnight."""
    month, year = MONTH_NAMES[moment.month - 1], moment.year
    day = style.format(
        y=year, yy=year % 100, m=moment.month, d=moment.day, mon=month[:3], month=month
    )
    if moment.time() == time():
        return day
    return f"{day} {moment:%H:%M:%S}" if moment.second else f"{day} {moment:%H:%M}"
