"""Today's date. The models never ask for it: they are given one."""

from datetime import UTC, date, datetime


def today() -> date:
    """The date in UTC, in which the schedules and NOAA's data run too."""
    return datetime.now(UTC).date()
