"""Today's date, and how results write a time. The models never ask for the date."""

from datetime import UTC, date, datetime, time


def today() -> date:
    """The date in UTC, in which the schedules and NOAA's data run too."""
    return datetime.now(UTC).date()


def midnight(day: date) -> datetime:
    """The start of a day, in UTC."""
    return datetime.combine(day, time(), UTC)


def iso(moment: datetime) -> str:
    """A time as every document gives it: ISO 8601, in UTC, to the second."""
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
