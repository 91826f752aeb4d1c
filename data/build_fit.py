"""Rebuild the bundled fit in data/fit from NOAA, or from a mirror of it."""

import argparse
import tempfile
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl
import shapely
from scipy.ndimage import uniform_filter
from wind_fitting import fit_winds, forecast_errors, with_errors_of

from stormstock.hazard.coast import load_coast
from stormstock.hazard.formation import Formations
from stormstock.hazard.season.catalogue import build_catalogue
from stormstock.hazard.season.history import known_on
from stormstock.hazard.wind.intensity import fit_intensity
from stormstock.hazard.wind.model import FIRST_SEASON
from stormstock.history.past_storms import under_recorded_ids
from stormstock.history.refit import current_fit, stored_history
from stormstock.history.refresh import refresh_source, sources_for
from stormstock.inputs.project import Project
from stormstock.inputs.settings import ForecastSettings, Settings
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.noaa.download import Downloader
from stormstock.noaa.forecast_table import read_forecast_table
from stormstock.storage import bundle
from stormstock.storage.fit import FIT_AS_JSON
from stormstock.storage.warehouse import Warehouse

# An older season is given the errors of so many seasons on each side of it.
ERA_SEASONS = 3


def write_season_fits(project: Project, as_of: date) -> None:
    for method in ("regression", "taskin2008"):
        settings = Settings(forecast=ForecastSettings(method=method))
        fit = current_fit(replace(project, settings=settings), as_of)
        (bundle.FOLDER / f"{method}.json").write_bytes(FIT_AS_JSON.dump_json(fit) + b"\n")


def write_land_mask() -> None:
    """Land is averaged over half a degree, since a small island weakens a storm little."""
    south, west, step = 0.0, -110.0, 0.1
    lon, lat = np.meshgrid(np.arange(west, 10, step), np.arange(south, 62, step))
    on_land = shapely.contains_xy(load_coast().land, lon, lat)
    percent = np.rint(uniform_filter(100.0 * on_land, size=5)).astype(np.uint8)
    np.savez_compressed(bundle.FOLDER / "land.npz", grid=[south, west, step], percent=percent)


def write_storm_fits(fixes: pl.DataFrame, archive: Path, table: Path, as_of: date) -> None:
    land = bundle.land_mask()
    advisories = [read_advisory_file(path) for path in sorted(archive.rglob("*fstadv*"))]
    advisories = [each for each in advisories if each.issued.year >= FIRST_SEASON]
    errors = forecast_errors(advisories, fixes, land)

    def fit_without(season: int) -> bundle.StormFit:
        other = pl.col("season") != season
        tracks = fixes.filter(other)
        winds = fit_winds(errors.filter(other), tracks, land)
        return bundle.StormFit(winds, fit_intensity(tracks))

    without = {season: fit_without(season) for season in errors["season"].unique().sort()}
    used = sum(advisory.issued.year in without for advisory in advisories)
    whole, older = fit_without(0), under_recorded_ids(read_forecast_table(table), fixes)
    then = forecast_errors(chain(*older.values()), fixes, land)
    for season in then.filter(pl.col("season") < FIRST_SEASON)["season"].unique().sort():
        around = (pl.col("season") - season).abs().is_between(1, ERA_SEASONS)
        without[season] = replace(whole, winds=with_errors_of(whole.winds, then.filter(around)))
    fits = bundle.StormFits(as_of, used, whole, dict(sorted(without.items())))
    (bundle.FOLDER / "storms.json").write_bytes(bundle.STORM_FITS_AS_JSON.dump_json(fits) + b"\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("as_of", type=date.fromisoformat, help="use what was known on this date")
    parser.add_argument("archive", type=Path, help="a folder of NHC's past *fstadv* files")
    parser.add_argument("table", type=Path, help="the table of forecasts of 1998 to 2019")
    parser.add_argument("--mirror", help="a folder or URL to read in place of NOAA")
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder), products=())
        for name in sources_for(project.settings.forecast):
            refresh_source(Warehouse(project.folder), name, Downloader(arguments.mirror))
        write_season_fits(project, arguments.as_of)
        stored = stored_history(project)
    assert stored, "the sources were just refreshed"
    history = known_on(stored[0], arguments.as_of)
    write_land_mask()
    catalogue = build_catalogue(history, bundle.land_mask())
    bundle.write_catalogue(bundle.FOLDER / "footprints.npz", catalogue)
    bundle.write_formations(bundle.FOLDER / "formations.npz", Formations.of(history.fixes))
    write_storm_fits(history.fixes, arguments.archive, arguments.table, arguments.as_of)


if __name__ == "__main__":
    main()
