"""Today's date, and how results write a time. The models never ask for the date."""

from datetime import UTC, date, datetime


def today() -> date:
    """The date in UTC, in which the schedules and NOAA's data run too."""
    return datetime.now(UTC).date()


def iso(time: datetime) -> str:
    """A time as every document gives it: ISO 8601, in UTC, to the second."""
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
