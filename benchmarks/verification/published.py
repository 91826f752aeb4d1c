"""NHC's published five-day wind probabilities, paired with the advisories that they belong to."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from stormstock.hazard.wind.model import FIRST_SEASON
from verification.places import RENAMED

FIRST_RECENT_SEASON = 2021
MAIN_SAMPLE = f"Advisories from {FIRST_RECENT_SEASON} with published probabilities"
OLDER_SAMPLE = "Older advisories with published probabilities"
TRACK_ONLY = "Advisories of the fitted seasons with no published probabilities"

Chances = dict[tuple[str, int], float]
"""By place and threshold in knots. What is absent counts as zero."""

# The last figure in brackets is the chance through 120 hours.
_ROW = re.compile(r"^(.{14}) (34|50|64) .*\( ?(X|\d+)\)\s*$", re.MULTILINE)


@dataclass(frozen=True)
class Case:
    sample: str
    storm: str
    advisory_file: Path
    nhc: Chances


def find_cases(folder: Path) -> list[Case]:
    """Each advisory under tcm/ that can be scored, in one sample only."""
    table = _read_table(folder / "wind_probabilities_2006_2019.csv.gz")
    cases = []
    for path in sorted(folder.glob("tcm/*/*.fstadv.*.txt")):
        storm, _, number, _ = path.name.split(".")
        product = folder / "pws" / storm / f"{storm}.wndprb.{number}.txt"
        if product.exists():
            sample = MAIN_SAMPLE if int(storm[-4:]) >= FIRST_RECENT_SEASON else OLDER_SAMPLE
            cases.append(Case(sample, storm, path, _read_product(product)))
        elif (storm, int(number)) in table:
            cases.append(Case(OLDER_SAMPLE, storm, path, table[storm, int(number)]))
        elif int(storm[-4:]) >= FIRST_SEASON:
            cases.append(Case(TRACK_ONLY, storm, path, {}))
    return cases


def _read_product(path: Path) -> Chances:
    return {
        (_todays_name(place), int(kt)): 0.0 if percent == "X" else int(percent) / 100
        for place, kt, percent in _ROW.findall(path.read_text(errors="replace"))
    }


def _read_table(path: Path) -> dict[tuple[str, int], Chances]:
    if not path.exists():
        print(f"There is no {path}, so the older sample is smaller than the manual's.")
        return {}
    columns = ["Key", "Adv", "Location", "Wind", "Wind120Cum"]
    rows = pl.read_csv(path, columns=columns).select(columns).drop_nulls()
    table: dict[tuple[str, int], Chances] = defaultdict(dict)
    for storm, number, place, kt, percent in rows.iter_rows():
        table[storm.lower(), number][_todays_name(place), kt] = percent / 100
    return dict(table)


def _todays_name(place: str) -> str:
    return RENAMED.get(place.strip(), place.strip())
