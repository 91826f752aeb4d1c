"""The winds at the sites in words, the same in the terminal, in Prefect and on the page."""

from datetime import datetime

from stormstock.results.storm import WindsResult

DISCLAIMER = (
    "Computed by stormstock from NHC's forecast. "
    "Not an NHC product, and no substitute for official warnings."
)
SITE_TITLE = "Chance of winds within five days, and arrival of 34-kt winds (UTC)"
SITE_HEADER = ("Site", "34 kt", "50 kt", "64 kt", "Earliest likely", "Most likely")
KNOTS = "34 kt (39 mph) is tropical-storm force, and 64 kt (74 mph) is hurricane force."


def threat(p34: float, p50: float, p64: float) -> float:
    """A key that sorts the most threatened site first."""
    # Among sites sure of a gale, the chance of worse should decide, and not the last decimal.
    return -(p34 + p50 + p64)


def percent(chance: float) -> str:
    """A chance in whole percent. A sample of storms cannot show that anything is certain."""
    if chance < 0.01:
        return "<1%"
    return ">99%" if chance > 0.99 else f"{chance:.0%}"


def day_and_hour(time: datetime | None) -> str:
    """A time for people to read, or nothing if there is none."""
    # Minutes would be false precision, and rounding down errs on the early side.
    return f"{time:%a %d %b %H}:00" if time else ""


def heading(winds: WindsResult) -> str:
    """Which storm and advisory a result is about."""
    return (
        f"{'FICTIONAL: ' if winds.fictional else ''}{winds.name} ({winds.storm}), "
        f"advisory {winds.advisory}, "
        f"issued {winds.issued:%d %b %Y %H:%M} UTC, "
        f"with winds of {winds.wind_kt:.0f} kt"
    )


def site_rows(winds: WindsResult) -> list[tuple[str, ...]]:
    """The cells under SITE_HEADER, with the most threatened site first."""
    return [
        (
            site.site,
            *map(percent, (site.p34, site.p50, site.p64)),
            # Below 1%, the time rests on a handful of simulated storms.
            *(
                day_and_hour(time) if site.p34 >= 0.01 else ""
                for time in (site.earliest_arrival, site.likely_arrival)
            ),
        )
        for site in sorted(winds.sites, key=lambda site: threat(site.p34, site.p50, site.p64))
    ]
