"""The winds at the sites in plain JSON types: what `winds --json` prints."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import polars as pl

from stormstock.business.records import Site
from stormstock.noaa.advisory import Advisory

DISCLAIMER = (
    "Computed by stormstock from NHC's forecast. "
    "Not an NHC product, and no substitute for official warnings."
)


def winds_document(
    advisory: Advisory, sites: Sequence[Site], chances: pl.DataFrame, chance_extreme: float
) -> dict[str, Any]:
    """Describe an advisory's winds. `chances` has a row for each site, and their order is kept."""
    return {
        "storm": advisory.storm,
        "name": advisory.name,
        "advisory": advisory.number,
        "issued": _iso(advisory.issued),
        "wind_kt": advisory.wind_kt,
        "fictional": advisory.is_fictional,
        "chance_extreme": round(chance_extreme, 4),
        "sites": [
            {
                "site": site.name,
                "lat": site.lat,
                "lon": site.lon,
                **{key: round(row[key], 4) for key in ("p34", "p50", "p64")},
                "earliest_arrival": _arrival(advisory.issued, row["earliest_hours"]),
                "likely_arrival": _arrival(advisory.issued, row["likely_hours"]),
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


def _arrival(issued: datetime, hours: float | None) -> str | None:
    return None if hours is None else _iso(issued + timedelta(minutes=round(hours * 60)))


def _iso(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
