"""Dates and times, all in UTC. The models never ask what day it is."""

from datetime import UTC, date, datetime, time, timedelta

HOUR = timedelta(hours=1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def today() -> date:
    """The date in UTC, in which the schedules and NOAA's data run too."""
    return datetime.now(UTC).date()


def midnight(day: date) -> datetime:
    """The start of a day, in UTC."""
    return datetime.combine(day, time(), UTC)


def in_hours(moment: datetime) -> float:
    """A time on the simulator's clock: hours since 1970 began."""
    return (moment - _EPOCH) / HOUR


def at_hours(hours: float) -> datetime:
    """The inverse of `in_hours`."""
    return _EPOCH + hours * HOUR


def at_minute(hours: float) -> datetime:
    """The same, to the nearest minute."""
    return _EPOCH + timedelta(minutes=round(60 * hours))


def iso(moment: datetime) -> str:
    """A time as every document gives it: ISO 8601, in UTC, to the second."""
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
