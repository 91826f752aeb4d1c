"""Reads the time that advice is asked for."""

from datetime import UTC, datetime

from stormstock.errors import InputError
from stormstock.inputs.tables.dates import parse_time


def read_as_of(text: str) -> datetime:
    """`now`, or a time that is in UTC unless it names an offset. Advice works in whole minutes."""
    text = text.strip()
    try:
        time = datetime.now(UTC) if text.lower() == "now" else parse_time(text)
    except ValueError:
        raise InputError(
            f"{text!r} is not a time to advise at. Write it like 2022-10-01T10:00Z, or write now."
        ) from None
    return time.astimezone(UTC).replace(second=0, microsecond=0)
