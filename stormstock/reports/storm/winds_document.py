"""The winds at the sites in plain JSON types: what `winds --json` prints."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import polars as pl

from stormstock.clock import iso
from stormstock.inputs.records import Site
from stormstock.noaa.advisory import Advisory

DISCLAIMER = (
    "Computed by stormstock from NHC's forecast. "
    "Not an NHC product, and no substitute for official warnings."
)
SITE_TITLE = "Chance of winds within five days, and arrival of 34-kt winds (UTC)"
SITE_HEADER = ("Site", "34 kt", "50 kt", "64 kt", "Earliest likely", "Most likely")
KNOTS = "34 kt (39 mph) is tropical-storm force, and 64 kt (74 mph) is hurricane force."


def winds_document(
    advisory: Advisory, sites: Sequence[Site], chances: pl.DataFrame, chance_extreme: float
) -> dict[str, Any]:
    """Describe an advisory's winds. `chances` has a row for each site, and their order is kept."""
    return {
        "storm": advisory.storm,
        "name": advisory.name,
        "advisory": advisory.number,
        "issued": time_after(advisory.issued, 0),
        "wind_kt": advisory.wind_kt,
        "fictional": advisory.is_fictional,
        "chance_extreme": round(chance_extreme, 4),
        "sites": [
            {
                "site": site.name,
                "lat": site.lat,
                "lon": site.lon,
                **{key: round(row[key], 4) for key in ("p34", "p50", "p64")},
                "earliest_arrival": time_after(advisory.issued, row["earliest_hours"]),
                "likely_arrival": time_after(advisory.issued, row["likely_hours"]),
                "likely_peak_kt": row["likely_peak_kt"] and int(row["likely_peak_kt"]),
            }
            for site, row in zip(sites, chances.iter_rows(named=True), strict=True)
        ],
    }


def threat(site: dict[str, Any]) -> float:
    """A key that sorts the most threatened site first."""
    # Among sites sure of a gale, the chance of worse should decide, and not the last decimal.
    return -(site["p34"] + site["p50"] + site["p64"])


def percent(chance: float) -> str:
    """A chance in whole percent. A sample of storms cannot show that anything is certain."""
    if chance < 0.01:
        return "<1%"
    return ">99%" if chance > 0.99 else f"{chance:.0%}"


def time_after(issued: datetime, hours: float | None) -> str | None:
    """Hours after an advisory as an ISO time in UTC, to the minute."""
    if hours is None:
        return None
    return iso(issued + timedelta(minutes=round(hours * 60)))


def day_and_hour(time: str) -> str:
    """An ISO time for people to read."""
    # Minutes would be false precision, and rounding down errs on the early side.
    return f"{datetime.fromisoformat(time):%a %d %b %H}:00"


def heading(winds: dict[str, Any]) -> str:
    """Which storm and advisory a document is about."""
    return (
        f"{'FICTIONAL: ' if winds['fictional'] else ''}{winds['name']} ({winds['storm']}), "
        f"advisory {winds['advisory']}, "
        f"issued {datetime.fromisoformat(winds['issued']):%d %b %Y %H:%M} UTC, "
        f"with winds of {winds['wind_kt']:.0f} kt"
    )


def site_rows(winds: dict[str, Any]) -> list[tuple[str, ...]]:
    """The cells under SITE_HEADER, with the most threatened site first."""
    return [
        (
            site["site"],
            *(percent(site[key]) for key in ("p34", "p50", "p64")),
            # Below 1%, the time rests on a handful of simulated storms.
            *(
                day_and_hour(site[key]) if site["p34"] >= 0.01 else ""
                for key in ("earliest_arrival", "likely_arrival")
            ),
        )
        for site in sorted(winds["sites"], key=threat)
    ]
