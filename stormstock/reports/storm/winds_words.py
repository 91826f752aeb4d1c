"""The winds at the sites in words, the same in the terminal, in Prefect and on the page."""

from datetime import datetime
from zoneinfo import ZoneInfo

from stormstock.noaa.feed import FIRST_SEASON, archive_url
from stormstock.reports.tables import Table
from stormstock.results.storm import AdviceResult, SiteChances, WindsResult

NOT_OFFICIAL = "Not an NHC product, and no substitute for official warnings."
DISCLAIMER = f"Computed by stormstock from NHC's forecast. {NOT_OFFICIAL}"
KNOTS = "34 kt (39 mph) is tropical-storm force, and 64 kt (74 mph) is hurricane force."
_CAME = "already came"
_STILL_TO_COME = "The chances are of winds from now on, whatever a site has already had."


def threat(p34: float, p50: float, p64: float) -> float:
    """A key that sorts the most threatened site first."""
    # With a sum, sites that are all but sure of 34 kt are ranked by their chance of stronger winds.
    return -(p34 + p50 + p64)


def percent(chance: float) -> str:
    """A chance in whole percent, but never 0% or 100%, which a sample cannot prove."""
    if chance < 0.01:
        return "<1%"
    return ">99%" if chance > 0.99 else f"{chance:.0%}"


def day_and_hour(time: datetime | None, timezone: str) -> str:
    """A local time for people to read, or nothing if there is none."""
    # Minutes would be false precision, and rounding down errs on the early side.
    return f"{time.astimezone(ZoneInfo(timezone)):%a %d %b %H:00 %Z}" if time else ""


def day_and_minute(time: datetime, timezone: str) -> str:
    """A local time to the minute. Rounding it down could send a truck too early."""
    return f"{time.astimezone(ZoneInfo(timezone)):%a %d %b %H:%M %Z}"


def issue_time(time: datetime, timezone: str) -> str:
    """A local time in full."""
    return f"{time.astimezone(ZoneInfo(timezone)):%a %d %b %Y %H:%M %Z}"


def end_of_hold(time: datetime, winds: WindsResult) -> str:
    """When a hold or a closure ends, with the year if that is a later one."""
    return (issue_time if time.year > _now(winds).year else day_and_minute)(time, winds.timezone)


def with_offset(time: datetime | None, timezone: str) -> str | None:
    """A local time with its offset, which is as plain to a program as to a person."""
    return time.astimezone(ZoneInfo(timezone)).isoformat(" ", "minutes") if time else None


def heading(winds: WindsResult) -> str:
    """Which storm and advisory, or which review of the recovery, a result is about."""
    storm = f"{'FICTIONAL: ' if winds.fictional else ''}{winds.name} ({winds.storm})"
    now = issue_time(_now(winds), winds.timezone)
    if _in_recovery(winds):
        return f"{storm}: recovery, {now}"
    return (
        f"{storm}, advisory {winds.advisory}, "
        f"issued {issue_time(winds.issued, winds.timezone)}, "
        f"with winds of {winds.wind_kt:.0f} kt"
        f"{'' if _now(winds) == winds.issued else f', as of {now}'}"
    )


def _now(winds: WindsResult) -> datetime:
    return winds.time if isinstance(winds, AdviceResult) else winds.issued


def _in_recovery(winds: WindsResult) -> bool:
    return isinstance(winds, AdviceResult) and winds.in_recovery


def nhc_page(winds: WindsResult) -> str | None:
    """The address of the advisory in NHC's archive, unless the storm is fictional or too old."""
    if winds.fictional or int(winds.storm[4:]) < FIRST_SEASON:
        return None
    return archive_url(winds.storm, winds.advisory)


def site_table(winds: WindsResult) -> Table:
    """Each site's chances and times of winds, with the most threatened site first.

    In the recovery it has only the sites that the last advisory still threatened. The others'
    chance of 0 would read as an all-clear, though they may have been hit days ago.
    """
    recovery = _in_recovery(winds)
    rows = [
        (
            winds.site_label(site.site),
            *map(percent, (site.p34, site.p50, site.p64)),
            *_arrivals(site, winds),
        )
        for site in sorted(winds.sites, key=lambda site: threat(site.p34, site.p50, site.p64))
        if not recovery or site.p34 >= 0.01
    ]
    title = "Chance of winds within five days, and arrival of 34-kt winds"
    header = ("Site", "34 kt", "50 kt", "64 kt", "Earliest likely", "Most likely")
    notes = [_STILL_TO_COME] if any(row[-1] == _CAME for row in rows) else []
    if recovery:
        issued = day_and_minute(winds.issued, winds.timezone)
        title = f"Chance of further winds, as forecast on {issued}"
        notes = ["A site that is not listed may have been hit before that."]
    return Table("sites", title, header, rows, [*notes, KNOTS])


def _arrivals(site: SiteChances, winds: WindsResult) -> list[str]:
    """The earliest likely and the most likely arrival of 34-kt winds."""
    # A closure that the user did not enter begins with the winds.
    came = None if site.closure_known else site.closed_from
    if any(time and time <= _now(winds) for time in (came, site.likely_arrival)):
        return ["", _CAME]
    # Below 1%, the time rests on a handful of simulated storms.
    if site.p34 < 0.01:
        return ["", ""]
    return [
        day_and_hour(time, winds.timezone) for time in (site.earliest_arrival, site.likely_arrival)
    ]
