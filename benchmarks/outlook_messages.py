"""Play NHC's past outlooks in order, and count the messages that each business would have had.

    STORMSTOCK_NOAA_FILES=FOLDER python benchmarks/outlook_messages.py benchmarks/businesses/florida

The texts have no maps, so every disturbance is placed by its words. A quiet month is one in which
no storm of HURDAT2 brought gales to any site.
"""

import argparse
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import noaa_files
import numpy as np
import polars as pl
from verification.scores import markdown

from stormstock.clock import HOUR
from stormstock.errors import InputError
from stormstock.hazard.formation import first_fixes
from stormstock.hazard.formation_area import FormationArea
from stormstock.hazard.hits import coordinates
from stormstock.hazard.season.catalogue import fixes_by_storm, track_of
from stormstock.hazard.wind.field import footprint
from stormstock.hazard.wind.tracks import offset_nmi
from stormstock.inputs.load import load_project
from stormstock.inputs.project import Project
from stormstock.jobs.outlook import assess_outlook
from stormstock.monitoring.notices import Known
from stormstock.monitoring.notices_outlook import outlook_news
from stormstock.noaa.hurdat2 import parse_hurdat2
from stormstock.noaa.outlook_text import WeatherOutlook, read_outlook

FIRST_ADVISORIES = {
    "Ian": datetime(2022, 9, 23, 9, tzinfo=UTC),
    "Idalia": datetime(2023, 8, 26, 21, tzinfo=UTC),
}
# In so long before each of those, no other disturbance was near the United States.
LOOK_BACK = timedelta(days=4)
OUTLOOKS_A_MONTH = 122


def message_times(project: Project, outlooks: list[WeatherOutlook]) -> list[datetime]:
    known, times = Known(), []
    for outlook in outlooks:
        news = outlook_news(assess_outlook(project, outlook), None, known)
        known = news.known
        times += [outlook.issued] if news.message else []
    return times


def stormy_months(project: Project, fixes: pl.DataFrame) -> set[str]:
    """Those in which a storm that reached a site formed or ended, as in "2022-09"."""
    return {
        f"{storm['time'][end]:%Y-%m}"
        for storm in fixes_by_storm(fixes).values()
        if footprint(track_of(storm), *coordinates(project.sites)).peak_kt.any()
        for end in (0, -1)
    }


def score(project: Project, outlooks: list[WeatherOutlook], fixes: pl.DataFrame) -> dict[str, str]:
    times, stormy = message_times(project, outlooks), stormy_months(project, fixes)
    row = {"Business": project.name}
    for name, first in FIRST_ADVISORIES.items():
        own = [time for time in times if first - LOOK_BACK < time < first]
        row[name] = f"{(first - own[0]) / HOUR:.0f} h ({len(own)})" if own else "none"
    for title, is_stormy in (("In a quiet month", False), ("In a month with gales", True)):
        sent, read = (
            sum((f"{time:%Y-%m}" in stormy) == is_stormy for time in some)
            for some in (times, [each.issued for each in outlooks])
        )
        row[title] = f"{OUTLOOKS_A_MONTH * sent / read:.1f}" if read else ""
    return row


def misplacements(outlooks: list[WeatherOutlook], fixes: pl.DataFrame) -> list[float]:
    """For each storm, how far it formed from the nearest disturbance of a day before."""
    miles = []
    for first in first_fixes(fixes).to_dicts():
        before = [e for e in outlooks if abs(first["time"] - e.issued - 24 * HOUR) <= 3 * HOUR]
        areas = (FormationArea.of(each) for outlook in before[:1] for each in outlook.disturbances)
        if centres := [area.centre for area in areas if area]:
            lat, lon = np.array(centres).T
            miles.append(np.hypot(*offset_nmi(lat, lon, first["lat"], first["lon"])).min())
    return miles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="+", type=Path)
    arguments = parser.parse_args()
    noaa, hurdat2 = noaa_files.folder_and_hurdat2()
    fixes = parse_hurdat2(hurdat2.read_bytes()).fixes.filter(pl.col("season") >= 2021)
    outlooks = []
    for path in sorted((noaa / noaa_files.OUTLOOKS).glob("*.txt")):
        with suppress(InputError):
            outlooks.append(read_outlook(path.read_bytes()))
    outlooks = [each for each in outlooks if each.issued.year in set(fixes["season"])]
    miles = misplacements(outlooks, fixes)
    print(f"{len(outlooks):,} outlooks. {len(miles)} storms formed a median of ", end="")
    print(f"{np.median(miles):.0f} nmi from the middle of where the words had placed them.\n")
    rows = [score(load_project(folder), outlooks, fixes) for folder in arguments.projects]
    print(markdown(pl.DataFrame(rows)))


if __name__ == "__main__":
    main()
