"""Score the wind probabilities on past advisories, each with its own season left out of the fit."""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from noaa_files import ADVISORIES, MIRROR, SETTING, latest_hurdat2, real
from verification.cliper import fit_cliper
from verification.diagram import reliability_png
from verification.extreme import extreme_rows
from verification.places import read_us_places
from verification.positions import position_rows
from verification.published import FIRST_RECENT_SEASON, MAIN_SAMPLE, OLDER_SAMPLE, Case, find_cases
from verification.scores import extreme_scores, markdown, track_scores, wind_scores
from verification.winds import HOURS, wind_rows

from stormstock import read_hurdat2
from stormstock.hazard.wind.ensemble import simulate
from stormstock.hazard.wind.intensity import fit_intensity
from stormstock.hazard.wind.model import FIRST_SEASON
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.storage.bundle import wind_model


@dataclass(frozen=True)
class Rows:
    """Forecasts beside outcomes. Each table also has the columns `sample` and `storm`."""

    winds: pl.DataFrame
    positions: pl.DataFrame
    extreme: pl.DataFrame

    @staticmethod
    def join(parts: list["Rows"]) -> "Rows":
        return Rows(
            pl.concat(part.winds for part in parts),
            pl.concat(part.positions for part in parts),
            pl.concat(part.extreme for part in parts),
        )


def verify_season(
    season: int, cases: list[Case], history: pl.DataFrame, places: pl.DataFrame, members: int
) -> Rows:
    """Forecast from each of a season's advisories, with models fitted to the other seasons."""
    others = history.filter(pl.col("season") != season)
    model = wind_model(without_season=season)
    cliper, intensity = fit_cliper(others), fit_intensity(others)
    places = places.filter(pl.col("first_season") <= season)
    parts = []
    for case in cases:
        advisory = read_advisory_file(case.advisory_file)
        fixes = history.filter(pl.col("storm") == case.storm)
        # With one seed for all, the same sampling error would recur in every advisory.
        seed = int(case.storm[2:]) * 1000 + int(advisory.number)
        tracks = simulate(advisory, model, members=members, hours=HOURS, seed=seed).tracks
        tables = (
            wind_rows(advisory.issued, tracks, case.nhc, fixes, places),
            position_rows(advisory, tracks, cliper, fixes),
            extreme_rows(advisory, intensity, fixes),
        )
        labels = {"sample": pl.lit(case.sample), "storm": pl.lit(case.storm)}
        parts.append(Rows(*(table.with_columns(**labels) for table in tables)))
    return Rows.join(parts)


def verify(
    cases: list[Case], history: pl.DataFrame, places: pl.DataFrame, members: int, processes: int
) -> Rows:
    seasons: dict[int, list[Case]] = {}
    for case in cases:
        seasons.setdefault(int(case.storm[-4:]), []).append(case)
    longest_first = sorted(seasons, key=lambda season: -len(seasons[season]))
    work = partial(verify_season, history=history, places=places, members=members)
    # The workers fill the cores between them, and polars cannot be forked safely.
    os.environ.update(OPENBLAS_NUM_THREADS="1", POLARS_MAX_THREADS="1")
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        return Rows.join(list(pool.map(work, longest_first, [seasons[s] for s in longest_first])))


def print_sample(sample: str, cases: list[Case], rows: Rows) -> None:
    storms = [case.storm for case in cases if case.sample == sample]
    chosen = pl.col("sample") == sample
    print(f"\n{sample}: {len(storms)} advisories of {len(set(storms))} storms")
    print("\nAt continental places:")
    print(f"\n{markdown(wind_scores(rows.winds.filter(chosen, 'continental')))}")
    print("\nWith Puerto Rico and the Virgin Islands:")
    print(f"\n{markdown(wind_scores(rows.winds.filter(chosen)))}")
    print("\nWithout the places that had such winds in the three hours before the advisory:")
    print(f"\n{markdown(wind_scores(rows.winds.filter(chosen, ~pl.col('under_way'))))}")
    print(f"\n{markdown(track_scores(rows.positions.filter(chosen)))}")
    print(f"\n{markdown(extreme_scores(rows.extreme.filter(chosen)))}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("advisory_folder", type=Path, nargs="?", default=real(ADVISORIES))
    parser.add_argument("hurdat2_file", type=Path, nargs="?", default=latest_hurdat2(real(MIRROR)))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use each Nth advisory")
    parser.add_argument("--members", type=int, default=1000, help="default: %(default)s")
    parser.add_argument("--processes", type=int, default=2, help="default: %(default)s")
    parser.add_argument(
        "--diagram", type=Path, help="where to save the reliability diagram, as PNG"
    )
    arguments = parser.parse_args()
    if not (arguments.advisory_folder and arguments.hurdat2_file):
        parser.error(f"name the advisories and HURDAT2, or set {SETTING} to a folder with both")
    if min(arguments.every, arguments.members, arguments.processes) < 1:
        parser.error("--every, --members and --processes must be at least 1")
    for path in (arguments.advisory_folder / "sites.csv", arguments.hurdat2_file):
        if not path.is_file():
            parser.error(f"{path} is not a file")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    history = read_hurdat2(arguments.hurdat2_file)
    places = read_us_places(arguments.advisory_folder / "sites.csv")
    recorded = set(history["storm"])
    cases = [case for case in find_cases(arguments.advisory_folder) if case.storm in recorded]
    cases = cases[:: arguments.every]
    if not any(case.sample in (MAIN_SAMPLE, OLDER_SAMPLE) for case in cases):
        raise SystemExit("No advisory has both published probabilities and a best track.")

    rows = verify(cases, history, places, arguments.members, arguments.processes)
    samples = [name for name in (MAIN_SAMPLE, OLDER_SAMPLE) if name in rows.winds["sample"]]
    print(f"{places.height} places, {arguments.members} members")
    for sample in samples:
        print_sample(sample, cases, rows)
    season = pl.col("storm").str.tail(4).cast(pl.Int64)
    recent = rows.winds.filter("continental", season >= FIRST_RECENT_SEASON)
    scores = wind_scores(recent).select(pl.exclude("^.*NHC.*$"))
    print(f"\nAll advisories from {FIRST_RECENT_SEASON}, continental:\n\n{markdown(scores)}")
    fitted = rows.positions.filter(season >= FIRST_SEASON)
    print(f"\nAll advisories from {FIRST_SEASON}:\n\n{markdown(track_scores(fitted))}")
    if arguments.diagram:
        winds = {sample: rows.winds.filter(pl.col("sample") == sample) for sample in samples}
        arguments.diagram.write_bytes(reliability_png(winds))


if __name__ == "__main__":
    main()
