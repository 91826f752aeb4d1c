"""stormstock winds FILE"""

import hashlib
from argparse import Namespace

from cli.terminal import say, show_table
from stormstock.describe.provenance import provenance
from stormstock.errors import InputError
from stormstock.files import REPORTS, write_whole
from stormstock.inputs.load import load_project
from stormstock.jobs.advise import describe_winds, draw_map, intensity_fit, simulate_winds
from stormstock.noaa.advisory_files import read_named
from stormstock.noaa.download import downloader_for
from stormstock.reports.storm.winds_words import (
    DISCLAIMER,
    heading,
    percent,
    site_table,
)
from stormstock.results.storm import WindsResult


def run(arguments: Namespace) -> WindsResult:
    project, path = load_project(arguments.project), arguments.file.expanduser()
    if not project.sites:
        raise InputError(
            f"The project has no sites. Write {project.folder / 'sites.csv'} with a row for each "
            "store, depot or shelter, in degrees, with west negative:\n"
            "site,lat,lon\nTampa,27.95,-82.46"
        )
    advisory = read_named(path, None if arguments.offline else downloader_for(arguments.mirror))
    winds = simulate_winds(project, advisory)
    image = draw_map(project, advisory, winds)
    intensity, _ = intensity_fit(project.folder, advisory)
    checksum = hashlib.sha256(
        path.read_bytes() if path.exists() else advisory.text.encode()
    ).hexdigest()
    map_path = project.folder / REPORTS / f"{advisory.storm}-{advisory.number}-winds.png"
    return describe_winds(project, advisory, winds, intensity).replace(
        files=[str(write_whole(map_path, image))] if image else [],
        **provenance(project, other_inputs={path.name: checksum}),
    )


def show(winds: WindsResult) -> None:
    say(heading(winds), "bold")
    show_table(site_table(winds))
    if winds.chance_extreme == 1:
        say("The storm is extreme already (category 4 or more).")
    else:
        say(
            f"Chance of becoming extreme (category 4 or more): {percent(winds.chance_extreme)}, "
            "judged by the storm's present wind and age alone."
        )
    say(DISCLAIMER, "bold")
    for path in winds.files:
        say(f"\nMap: {path}")
