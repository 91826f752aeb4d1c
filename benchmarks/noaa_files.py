"""Where the tests and the benchmarks find NOAA's real files. docs/results.md gives the layout."""

import os
from pathlib import Path

SETTING = "STORMSTOCK_NOAA_FILES"
MIRROR, ADVISORIES, OUTLOOKS = "history/mirror", "advisories", "outlook/two"
FORECAST_TABLE = "forecasts_1998_2019.csv.gz"

FOLDER = Path(named).expanduser().resolve() if (named := os.environ.get(SETTING)) else None


def real(part: str) -> Path | None:
    """A path within the folder, or None if no folder is set."""
    return FOLDER and FOLDER / part


def latest_hurdat2(mirror: Path | None) -> Path | None:
    releases = mirror.glob("www.nhc.noaa.gov/data/hurdat/hurdat2-1851-*.txt") if mirror else ()
    return max(releases, default=None)


def folder_and_hurdat2() -> tuple[Path, Path]:
    """For a script that cannot run without them."""
    if not (FOLDER and (hurdat2 := latest_hurdat2(real(MIRROR)))):
        raise SystemExit(f"Set {SETTING} to NOAA's files. See docs/results.md.")
    return FOLDER, hurdat2
