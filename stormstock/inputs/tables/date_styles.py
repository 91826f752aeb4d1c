"""Writes dates the way that a file already does."""

import re
from collections.abc import Iterable
from datetime import datetime, time

from stormstock.inputs.tables.dates import MONTH_NAMES, date_order_shown, parse_time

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
_CLOCK = re.compile(r"[T ]\d\d?:\d\d.*")


def date_style(cells: Iterable[str]) -> str:
    """The style that spells the most of a file's dates, which must be readable."""
    texts = {_CLOCK.sub("", cell) for cell in cells if cell}
    orders = set(filter(None, map(date_order_shown, texts)))
    days = {}
    for text in texts:
        try:
            days[text] = parse_time(text, orders)
        except ValueError:  # Readable only with its time of day, so it is no model to follow.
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
