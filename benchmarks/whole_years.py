"""Play whole years for several businesses, and score the plan and its December promise.

`play` adds a line to the results file for each season of each business, and skips those that are
there already. `report` prints the tables.
"""

import argparse
import json
import logging
import shutil
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np
from noaa_files import ADVISORIES, FOLDER, FORECAST_TABLE, MIRROR, SETTING

from data.forecast_table import read_forecast_table
from stormstock.errors import StormstockError
from stormstock.evaluation.backtest import PastSeason, backtest_season, season_ahead
from stormstock.evaluation.scores import above_hindsight, interval, resampled_totals
from stormstock.history.refit import stored_history
from stormstock.history.refresh import refresh_source, sources_for
from stormstock.inputs.load import load_project
from stormstock.jobs.backtest import coverage, past_seasons, with_storms
from stormstock.noaa.advisory_files import Archive, read_archive
from stormstock.noaa.download import Downloader
from stormstock.policies.monthly.context import PlanningContext, sample_seasons
from stormstock.policies.monthly.plan import cost_plan
from stormstock.policies.monthly.solve import choose_orders
from stormstock.policies.rules import FIXED_HOURS, HINDSIGHT, PLANNER
from stormstock.storage.warehouse import Warehouse

ERAS = ((1999, 2008), (2009, 2018), (2019, 2025), (1999, 2025))


class Row(TypedDict, total=False):
    """A line of the results file. It names the `unadvised` storms, or else has the costs."""

    business: str
    season: int
    unadvised: list[str]
    promised: float
    played: dict[str, float]
    assumed: dict[str, float]


def read_forecasts(folder: Path) -> Archive:
    """Each storm's advisories, from whichever of the table and the texts has more of them."""
    if (table := folder / FORECAST_TABLE).exists():
        archive = read_forecast_table(table)
    else:
        logging.warning("There is no %s, so the figures will differ from the manual's.", table)
        archive = read_archive([folder / "seasons"])[0]
    for storm, texts in read_archive([folder / "tcm"])[0].items():
        archive[storm] = max(texts, archive.get(storm, ()), key=len)
    return archive


def play(arguments: argparse.Namespace) -> None:
    archive = read_forecasts(arguments.files / ADVISORIES)
    done = {(row["business"], row["season"]) for row in read_rows(arguments.results)}
    for folder in arguments.businesses:
        for past in seasons_of(folder, archive, arguments):
            if (folder.name, past.season) not in done:
                began = time.process_time()
                row = {"business": folder.name, **measure(past, archive)}
                with arguments.results.open("a") as file:
                    print(json.dumps(row), file=file)
                logging.warning(
                    "%s %s: %.0f s", folder.name, past.season, time.process_time() - began
                )


def seasons_of(
    folder: Path, archive: Archive, arguments: argparse.Namespace
) -> Iterator[PastSeason]:
    downloader = Downloader(str(arguments.files / MIRROR))
    with tempfile.TemporaryDirectory() as scratch:
        for file in folder.iterdir():
            if file.is_file():
                shutil.copyfile(file, Path(scratch) / file.name)
        project = load_project(scratch)
        for name in sources_for(project.settings.forecast):
            refresh_source(Warehouse(project.folder), name, downloader)
        stored = stored_history(project)
    assert stored
    seasons = past_seasons(project, stored[0], arguments.first, arguments.last)
    for past in with_storms(seasons, archive, arguments.members)[0]:
        assert past.storms
        yield replace(past, storms=replace(past.storms, timings=arguments.timings))


def measure(past: PastSeason, archive: Archive) -> Row:
    """A season's costs with storm advice played out, and with its relief assumed."""
    if unadvised := [storm.label for storm in coverage([past], archive) if not storm.advisories]:
        return {"season": past.season, "unadvised": unadvised}
    season = season_ahead(past)
    fit, exposure = season.known_on(season.first_day)
    sample = sample_seasons(season.project, fit, season.first_day, exposure)
    context = PlanningContext.reduced_from(sample)
    plan = cost_plan(context, choose_orders(context))
    played, assumed = backtest_season(past), backtest_season(replace(past, storms=None))
    return {
        "season": past.season,
        "promised": float(plan.money.cost.mean()),
        "played": {name: result.cost for name, result in played.policies.items()},
        "assumed": {name: result.cost for name, result in assumed.policies.items()},
    }


def read_rows(path: Path) -> list[Row]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def report(arguments: argparse.Namespace) -> None:
    """Seasons in which a storm with no advisories brought demand are left out."""
    rows: dict[str, list[Row]] = {}
    for row in read_rows(arguments.results):
        if "unadvised" in row:
            print(f"Left out: {row['business']} {row['season']}, for {', '.join(row['unadvised'])}")
        else:
            rows.setdefault(row["business"], []).append(row)
    print("\n| Business | Seasons | Count | Best simple rule | Share above hindsight |")
    print("| --- " * 5 + "|")
    for business, seasons in rows.items():
        for first, last in ERAS:
            if era := [row["played"] for row in seasons if first <= row["season"] <= last]:
                print(f"| {business} | {first} to {last} | {len(era)} | {score(era)} |")
    print("\n| Business | Played ÷ promised | Played ÷ assumed | Assumed ÷ promised |")
    print("| --- " * 4 + "|")
    for business, seasons in rows.items():
        played = [row["played"][PLANNER] for row in seasons]
        assumed = [row["assumed"][PLANNER] for row in seasons]
        promised = [row["promised"] for row in seasons]
        pairs = ((played, promised), (played, assumed), (assumed, promised))
        print(f"| {business} | {' | '.join(ratio(*pair) for pair in pairs)} |")


def score(seasons: list[dict[str, float]]) -> str:
    costs = {name: np.array([season[name] for season in seasons]) for name in seasons[0]}
    ours, hindsight = costs.pop(PLANNER), costs.pop(HINDSIGHT)
    found = above_hindsight(ours, costs, hindsight)
    return f"`{found.rule}` | {with_interval(found.share, found.interval)}" if found else " | "


def ratio(above: list[float], below: list[float]) -> str:
    ends = interval(top / bottom for top, bottom in resampled_totals(np.c_[above, below]))
    return with_interval(sum(above) / sum(below), ends)


def with_interval(figure: float, ends: tuple[float, float] | None) -> str:
    return f"{figure:.2f} ({ends[0]:.2f} to {ends[1]:.2f})" if ends else f"{figure:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for run in (report, play):
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        command.add_argument(
            "results", type=Path, help="a file with a line of JSON for each season"
        )
    command.add_argument("businesses", type=Path, nargs="+", help="project folders; only read")
    command.add_argument(
        "--files", type=Path, default=FOLDER, required=not FOLDER, help=f"default: ${SETTING}"
    )
    command.add_argument("--from", dest="first", metavar="YEAR", type=int, default=1999)
    command.add_argument("--to", dest="last", metavar="YEAR", type=int, default=2025)
    command.add_argument("--members", metavar="N", type=int, help="default: as in a live run")
    command.add_argument("--timings", nargs="+", choices=FIXED_HOURS, default=list(FIXED_HOURS))
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    try:
        arguments.run(arguments)
    except StormstockError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
