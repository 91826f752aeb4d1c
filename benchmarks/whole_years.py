"""Play whole years for several businesses, and compare stormstock with the playbook and the rules.

`play` adds a line to the results file for each season of each business, and skips those that are
there already. `report` prints the tables. Try any change to the models with `--practice`, so that
nothing is chosen on the seasons that score it.
"""

import argparse
import json
import logging
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from noaa_files import ADVISORIES, FOLDER, FORECAST_TABLE, MIRROR, SETTING
from practice_forecasts import practice_forecasts

from stormstock.arrays import Floats
from stormstock.errors import StormstockError
from stormstock.evaluation.backtest import (
    PastSeason,
    PolicySeason,
    SeasonResult,
    backtest_season,
    season_ahead,
)
from stormstock.evaluation.scores import (
    interval,
    resampled_totals,
    tuned_playbooks,
)
from stormstock.history.past_storms import under_recorded_ids
from stormstock.history.refit import stored_history
from stormstock.history.refresh import refresh_source, sources_for
from stormstock.inputs.load import load_project
from stormstock.jobs.backtest import coverage, past_seasons, with_storms
from stormstock.noaa.advisory_files import Archive, read_archive
from stormstock.noaa.download import Downloader
from stormstock.noaa.forecast_table import read_forecast_table
from stormstock.parallel import process_pool
from stormstock.policies.monthly.context import PlanningContext, sample_seasons
from stormstock.policies.monthly.plan import cost_plan
from stormstock.policies.monthly.solve import choose_orders
from stormstock.policies.rules import FIXED_HOURS, HINDSIGHT, PLANNER, PLAYBOOK
from stormstock.policies.rules.playbook import TRIED_IN_YEARS, PlaybookSettings
from stormstock.reports.markdown import table
from stormstock.storage import bundle
from stormstock.storage.warehouse import Warehouse

SCORED, PRACTICE = (1999, 2025), (1964, 1998)
MISJUDGED = (0.5, 2.0)
# These two rivals are chosen after the fact, on the seasons that score them.
BEST_RULE, BEST_PLAYBOOK = "best rule", "best playbook"
SAVINGS = ["Saved a season", "Storm demand met", "With the playbook"]


@dataclass(frozen=True)
class Row:
    """A line of the results file.

    Attributes:
        true_surge: The real storm demand, as a multiple of what every rule believed.
        promised: The season's expected cost, by December's plan.
    """

    business: str
    true_surge: float
    promised: float
    result: SeasonResult


def read_rows(path: Path) -> list[Row]:
    def row(result: dict[str, Any], **rest: Any) -> Row:
        policies = {name: PolicySeason(**each) for name, each in result.pop("policies").items()}
        return Row(**rest, result=SeasonResult(**result, policies=policies))

    lines = path.read_text().splitlines() if path.exists() else []
    return sorted((row(**json.loads(line)) for line in lines), key=lambda row: row.result.season)


def results_of(rows: Sequence[Row], business: str, true_surge: float = 1) -> list[SeasonResult]:
    return [row.result for row in rows if (row.business, row.true_surge) == (business, true_surge)]


def play(arguments: argparse.Namespace) -> None:
    for folder in arguments.businesses:
        seasons = seasons_of(folder, arguments)
        play_missing(arguments.results, folder.name, seasons, 1.0)
        # A planner who misjudges the demand has tuned the playbook on what they believe.
        believed = results_of(read_rows(arguments.results), folder.name)
        tuned = dict(zip((s.season for s in believed), tuned_playbooks(believed), strict=True))
        for times in arguments.misjudged:
            misjudged = []
            for past in seasons:
                assert past.storms
                storms = replace(past.storms, timings=(), playbooks=[tuned[past.season]])
                misjudged.append(replace(past, storms=storms).misjudged(times))
            play_missing(arguments.results, folder.name, misjudged, times)


def play_missing(results: Path, business: str, seasons: list[PastSeason], times: float) -> None:
    rows = [row for row in read_rows(results) if row.business == business]
    done = {(row.true_surge, row.result.season): row for row in rows}

    def add(promised: float, result: SeasonResult) -> None:
        with results.open("a") as file:
            print(json.dumps(asdict(Row(business, times, promised, result))), file=file)
        logging.warning("%s %s, with %g times the storm demand", business, result.season, times)

    missing = []
    for past in (past for past in seasons if (times, past.season) not in done):
        believed = done.get((1, past.season))
        if believed and not any(each.surge.any() for each in past.demand):
            add(believed.promised, believed.result)
        else:
            missing.append(past)
    for promised, result in process_pool(measure, missing):
        add(promised, result)


def seasons_of(folder: Path, arguments: argparse.Namespace) -> list[PastSeason]:
    """Without the seasons in which a storm that has no advisories brought demand."""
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
    history, (first, last) = stored[0], PRACTICE if arguments.practice else SCORED
    first, last = arguments.first or first, arguments.last or last
    if arguments.practice:
        fixes = history.fixes.filter(pl.col("season").is_between(first, last))
        archive = practice_forecasts(fixes, bundle.wind_model().fit)
    else:
        archive = under_recorded_ids(read_forecasts(arguments.files / ADVISORIES), history.fixes)
    seasons = []
    for past in with_storms(past_seasons(project, history, first, last), archive)[0]:
        if unadvised := [each.label for each in coverage([past], archive) if not each.advisories]:
            logging.warning(
                "Left out: %s %s, for %s", folder.name, past.season, ", ".join(unadvised)
            )
        elif past.storms:
            seasons.append(replace(past, storms=replace(past.storms, timings=arguments.timings)))
    return seasons


def read_forecasts(folder: Path) -> Archive:
    """Each storm's advisories, from whichever of the table and the texts has more of them."""
    if (file := folder / FORECAST_TABLE).exists():
        archive = read_forecast_table(file)
    else:
        logging.warning("There is no %s, so the figures will differ from the manual's.", file)
        archive = read_archive([folder / "seasons"])[0]
    for storm, texts in read_archive([folder / "tcm"])[0].items():
        archive[storm] = max(texts, archive.get(storm, ()), key=len)
    return archive


def measure(past: PastSeason) -> tuple[float, SeasonResult]:
    """What December's plan said that the season would cost, and how it went."""
    season = season_ahead(past)
    fit, exposure = season.known_on(season.first_day)
    sample = sample_seasons(season.project, fit, season.first_day, exposure)
    context = PlanningContext.reduced_from(sample)
    return float(cost_plan(context, choose_orders(context)).money.cost.mean()), backtest_season(
        past
    )


def best_rule(results: Sequence[SeasonResult]) -> str:
    """The simple monthly rule and storm timing that cost least."""
    pairs = [name for name in results[0].policies if "+" in name]
    return min(pairs, key=lambda name: sum(each.policies[name].cost for each in results))


def best_playbook(results: Sequence[SeasonResult]) -> PlaybookSettings:
    return min(TRIED_IN_YEARS, key=lambda p: sum(each.policies[p.name].cost for each in results))


class Played(NamedTuple):
    """One business's seasons, with stormstock, hindsight and each rival."""

    name: str
    seasons: dict[int, dict[str, PolicySeason]]

    @classmethod
    def of(cls, rows: Sequence[Row], business: str, true_surge: float) -> "Played":
        believed, results = results_of(rows, business), results_of(rows, business, true_surge)
        tuned = dict(zip((s.season for s in believed), tuned_playbooks(believed), strict=True))
        seasons, best = {}, {}
        if true_surge == 1:
            best = {BEST_RULE: best_rule(results), BEST_PLAYBOOK: best_playbook(results).name}
        for each in results:
            rivals = best | {PLAYBOOK: tuned[each.season].name}
            played = {rival: each.policies[name] for rival, name in rivals.items()}
            seasons[each.season] = each.policies | played
        return cls(business, seasons)

    def above_hindsight(self, rule: str, seasons: Sequence[int]) -> Floats:
        """In each of some seasons. One that was left out counts for nothing."""
        played = map(self.seasons.get, seasons)
        return np.array([each[rule].cost - each[HINDSIGHT].cost if each else 0 for each in played])

    def mean(self, rule: str, figure: str) -> float:
        return float(np.mean([getattr(each[rule], figure) for each in self.seasons.values()]))

    def storm_demand_met(self, rule: str) -> float:
        return 1 - self.mean(rule, "storm_short") / self.mean(rule, "storm_wanted")


def share_of(rival: str, businesses: Sequence[Played]) -> str:
    """stormstock's cost above hindsight as a share of a rival's. Each business counts equally.

    A season is resampled with all the businesses at once, since one storm can hit several.
    """
    seasons = sorted({season for each in businesses for season in each.seasons})
    totals = np.zeros((len(seasons), 2))
    for each in businesses:
        ours, theirs = (each.above_hindsight(rule, seasons) for rule in (PLANNER, rival))
        totals += np.c_[ours, theirs] / theirs.sum()
    return ratio(totals)


def ratio(seasons: Floats) -> str:
    """The first column's total over the second's, with its 90% interval."""
    ends = interval(top / bottom for top, bottom in resampled_totals(seasons))
    figure = f"{seasons[:, 0].sum() / seasons[:, 1].sum():.2f}"
    return f"{figure} ({ends[0]:.2f} to {ends[1]:.2f})" if ends else figure


def savings(businesses: Sequence[Played]) -> list[str]:
    """The cells under SAVINGS. Money is summed over the businesses, and shares are averaged."""
    ours, theirs = (sum(b.mean(rule, "cost") for b in businesses) for rule in (PLANNER, PLAYBOOK))
    met = (np.mean([b.storm_demand_met(rule) for b in businesses]) for rule in (PLANNER, PLAYBOOK))
    money = f"{round(theirs - ours, -2):,.0f} ({1 - ours / theirs:.1%})"
    return [money, *(f"{share:.0%}" for share in met)]


def details(rows: Sequence[Row], business: str) -> list[str]:
    """A row on the rivals at their best, and on how the seasons bore out December's plan."""
    results = results_of(rows, business)
    promised = [row.promised for row in rows if (row.business, row.true_surge) == (business, 1)]
    return [
        business,
        str(len(results)),
        best_rule(results).replace("_", " ").replace("+", ", "),
        ", ".join(f"{each:g}" for each in best_playbook(results)),
        ratio(np.c_[[each.policies[PLANNER].cost for each in results], promised]),
    ]


def report(arguments: argparse.Namespace) -> None:
    rows = read_rows(arguments.results)
    names = sorted({row.business for row in rows})
    played = {
        times: [Played.of(rows, name, times) for name in names]
        for times in (1.0, *MISJUDGED)
        if all(results_of(rows, name, times) for name in names)
    }
    groups = {"All together": played[1]} | {each.name: [each] for each in played[1]}
    rivals = (PLAYBOOK, BEST_PLAYBOOK, BEST_RULE)
    cells = [[name, *(share_of(rival, each) for rival in rivals)] for name, each in groups.items()]
    print(table(["Business", *(f"Of the {rival}'s" for rival in rivals)], cells), "\n")
    cells = [[name, *savings(each)] for name, each in groups.items()]
    print(table(["Business", *SAVINGS], cells), "\n")

    cells = [
        [f"{times:g} times", share_of(PLAYBOOK, each), *savings(each)]
        for times, each in sorted(played.items())
    ]
    print(table(["True storm demand", "Of the playbook's", *SAVINGS], cells), "\n")

    header = ["Business", "Seasons", "Best rule", "Best playbook: hours, margin, share, reserve"]
    header += ["Cost over December's estimate"]
    print(table(header, [details(rows, name) for name in names]))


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
    command.add_argument("--from", dest="first", metavar="YEAR", type=int)
    command.add_argument("--to", dest="last", metavar="YEAR", type=int)
    command.add_argument("--timings", nargs="+", choices=FIXED_HOURS, default=list(FIXED_HOURS))
    command.add_argument(
        "--misjudged",
        metavar="TIMES",
        type=float,
        nargs="*",
        default=MISJUDGED,
        help="play again with so many times the storm demand that the rules expect",
    )
    command.add_argument(
        "--practice",
        action="store_true",
        help="play the seasons {} to {}, on made-up advisories".format(*PRACTICE),
    )
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    try:
        arguments.run(arguments)
    except StormstockError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
