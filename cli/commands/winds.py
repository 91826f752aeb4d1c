"""stormstock winds FILE"""

import hashlib
from argparse import Namespace
from datetime import datetime
from importlib.metadata import version

import numpy as np

from cli.terminal import Document, say, table
from stormstock import bundle
from stormstock.business.project import load_project
from stormstock.errors import InputError
from stormstock.files import REPORTS, write_whole
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.reports.wind_map import wind_map
from stormstock.reports.winds_document import DISCLAIMER, percent, threat, winds_document
from stormstock.storm.ensemble import ADVISORY_HOURS, simulate
from stormstock.storm.probabilities import site_chances
from stormstock.storm.wind_field import footprint


def run(arguments: Namespace) -> Document:
    project, path = load_project(arguments.project), arguments.file.expanduser()
    sites = project.sites
    if not sites:
        raise InputError(
            f"The project has no sites. Write {project.folder / 'sites.csv'} with a row for each "
            "store, depot or shelter, in degrees, with west negative:\n"
            "site,lat,lon\nTampa,27.95,-82.46"
        )
    advisory = read_advisory_file(path)
    ensemble = simulate(advisory, bundle.wind_model(), seed=project.settings.seed)
    lat, lon = np.array([(site.lat, site.lon) for site in sites]).T
    chances = site_chances(footprint(ensemble.tracks, lat, lon))
    map_path = project.folder / REPORTS / f"{advisory.storm}-{advisory.number}-winds.png"
    write_whole(map_path, wind_map(advisory, ensemble, sites, chances))
    return winds_document(advisory, sites, chances, _chance_extreme(advisory)) | {
        "warnings": list(project.warnings),
        "files": [str(map_path)],
        "inputs": {**project.checksums, path.name: hashlib.sha256(path.read_bytes()).hexdigest()},
        "settings": project.settings.model_dump(mode="json"),
        "version": version("stormstock"),
    }


def _chance_extreme(advisory: Advisory) -> float:
    age_hours = (int(advisory.number) - 1) * ADVISORY_HOURS
    return bundle.intensity_fit().chance_extreme(advisory.wind_kt, age_hours)


def show(winds: Document) -> None:
    issued = datetime.fromisoformat(winds["issued"])
    say(
        f"{'FICTIONAL: ' if winds['fictional'] else ''}{winds['name']} ({winds['storm']}), "
        f"advisory {winds['advisory']}, issued {issued:%d %b %Y %H:%M} UTC, "
        f"with winds of {winds['wind_kt']:.0f} kt",
        "bold",
    )
    rows = [
        (
            site["site"],
            *(percent(site[key]) for key in ("p34", "p50", "p64")),
            *(_arrival(site, key) for key in ("earliest_arrival", "likely_arrival")),
        )
        for site in sorted(winds["sites"], key=threat)
    ]
    header = ("Site", "34 kt", "50 kt", "64 kt", "Earliest likely", "Most likely")
    table("Chance of winds within five days, and arrival of 34-kt winds (UTC)", header, rows)
    say("\n34 kt (39 mph) is tropical-storm force, and 64 kt (74 mph) is hurricane force.")
    if winds["chance_extreme"] == 1:
        say("The storm is extreme already (category 4 or more).")
    else:
        say(
            f"Chance of becoming extreme (category 4 or more): {percent(winds['chance_extreme'])}, "
            "judged by the storm's present wind and age alone."
        )
    say(DISCLAIMER, "bold")
    say(f"\nMap: {winds['files'][0]}")


def _arrival(site: Document, key: str) -> str:
    # Below 1%, the time rests on a handful of simulated storms.
    if site[key] is None or site["p34"] < 0.01:
        return ""
    # Minutes would be false precision, and rounding down errs on the early side.
    return f"{datetime.fromisoformat(site[key]):%a %d %b %H}:00"
