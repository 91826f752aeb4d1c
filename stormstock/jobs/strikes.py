"""The storms that have reached the sites, by stored advice and by HURDAT2."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from stormstock.hazard.hits import coordinates
from stormstock.hazard.wind.best_track import past_track
from stormstock.hazard.wind.field import footprint
from stormstock.inputs.project import Project
from stormstock.storage.summaries import Gale, Summary
from stormstock.storage.warehouse import Warehouse

# Wider than any storm's gales, plus its travel between two fixes.
_NEAR_DEGREES = 15.0


@dataclass(frozen=True)
class Strike:
    """A storm, and its gale at each site that it reached."""

    storm: str
    name: str
    gales: dict[str, Gale]

    def after(self, moment: datetime) -> list[Gale]:
        """The gales that began at or after a moment, in order."""
        later = (gale for gale in self.gales.values() if gale.arrival >= moment)
        return sorted(later, key=lambda gale: gale.arrival)


def advised_strikes(project: Project, past: Sequence[Summary], now: datetime) -> list[Strike]:
    """The likely gales whose time came before newer advice replaced them. `past`: newest first."""
    sites = {site.name for site in project.sites}
    strikes: dict[str, Strike] = {}
    replaced_at: dict[str, datetime] = {}
    seen = set()
    for advice in past:
        if not advice.storm or (advice.storm, advice.advisory) in seen:
            continue
        seen.add((advice.storm, advice.advisory))
        strike = strikes.setdefault(advice.storm, Strike(advice.storm, advice.storm_name, {}))
        for gale in advice.gales:
            if gale.site in sites and gale.arrival < replaced_at.get(advice.storm, now):
                later = strike.gales.get(gale.site, gale)
                strike.gales[gale.site] = Gale(
                    gale.site, min(gale.arrival, later.arrival), max(gale.peak_kt, later.peak_kt)
                )
        replaced_at[advice.storm] = advice.time
    return [strike for strike in strikes.values() if strike.gales]


def recorded_strikes(project: Project, since: datetime, now: datetime) -> list[Strike]:
    """The gales in the warehouse's HURDAT2, of the storms that ended between two times."""
    if not project.sites:
        return []
    lat, lon = coordinates(project.sites)
    bounds: dict[str, object] = {
        "since_epoch": since.timestamp(),
        "until_epoch": now.timestamp(),
        "south": float(lat.min()) - _NEAR_DEGREES,
        "north": float(lat.max()) + _NEAR_DEGREES,
        "west": float(lon.min()) - _NEAR_DEGREES,
        "east": float(lon.max()) + _NEAR_DEGREES,
    }
    [tracks] = Warehouse(project.folder).frames(("fixes_of_storms_near", bounds))
    strikes = []
    for fixes in tracks.partition_by("storm") if tracks.height else ():
        if fixes.height < 2:
            continue
        storm, name, start = fixes.select("storm", "name", "time").row(0)
        winds = footprint(past_track(fixes), lat, lon)
        gales = {}
        for place in np.flatnonzero(winds.peak_kt[0]):
            site = project.sites[place].name
            arrival = start + timedelta(hours=float(winds.arrival_hours[0, place]))
            gales[site] = Gale(site, arrival, float(winds.peak_kt[0, place]))
        if gales:
            strikes.append(Strike(storm, f"{name.title()} ({storm})", gales))
    return strikes


def merged(advised: Iterable[Strike], recorded: Iterable[Strike]) -> list[Strike]:
    """One strike for each storm, oldest first. At a site that both name, the record holds."""
    strikes = {strike.storm: strike for strike in advised}
    for strike in recorded:
        gales = strikes.get(strike.storm, strike).gales | strike.gales
        strikes[strike.storm] = Strike(strike.storm, strike.name, gales)
    return sorted(strikes.values(), key=lambda each: min(g.arrival for g in each.gales.values()))
