"""Gather past seasons from the warehouse, backtest them side by side, and add up the results.

Given a folder of advisories, each season is matched with its storms, so that storm orders are
simulated too. The result then says which storms had too few advisories.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import mode
from typing import Any

import numpy as np

from stormstock.arrays import Floats
from stormstock.clock import at_hours, in_hours
from stormstock.demand.surge import SurgeTable
from stormstock.describe.provenance import provenance
from stormstock.errors import InputError
from stormstock.evaluation.backtest import (
    TITLES,
    PastSeason,
    PolicySeason,
    SeasonResult,
    backtest_season,
)
from stormstock.evaluation.past_demand import (
    RecordedStorm,
    demand_in,
    landfall_surge,
    past_surge,
    recorded_storms,
)
from stormstock.evaluation.scores import (
    above_hindsight,
    at_best_timings,
    interval,
    resampled_totals,
    seasons_with_playbook_tuned,
    tuned_playbooks,
)
from stormstock.evaluation.year import YearStorms
from stormstock.hazard.season.fitting import FEWEST_SEASONS, FIRST_SEASON
from stormstock.hazard.season.history import History, past_counts
from stormstock.history.exposure import site_exposure
from stormstock.history.past_storms import under_recorded_ids
from stormstock.history.refit import stored_history
from stormstock.inputs.project import Project
from stormstock.jobs.replay import past_storms
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import Archive, read_archive
from stormstock.parallel import Executor, serial
from stormstock.periods import season_of
from stormstock.policies.rules import HINDSIGHT, PLANNER
from stormstock.progress import counted
from stormstock.reports.evaluation.backtest import notes, summary
from stormstock.results.alerts import Alert
from stormstock.results.evaluation import (
    BacktestResult,
    ForecastSkill,
    Saving,
    Season,
    StormCoverage,
)
from stormstock.text import listed

log = logging.getLogger(__name__)

USUAL_FIRST_SEASON = 1990


def run_backtest(
    project: Project,
    first: int | None = None,
    last: int | None = None,
    executor: Executor = serial,
    alerts: Sequence[Alert] = (),
    advisories: Path | None = None,
) -> BacktestResult:
    """Backtest the seasons from `first` to `last`. `alerts` are those of earlier steps.

    By default they run from 1990 to the last on record, or over those that `advisories` span.
    """
    stored = stored_history(project)
    if stored is None:
        raise InputError(
            "A backtest needs HURDAT2, and the warehouse holds no copy. "
            "Run once without --offline, with --mirror if need be."
        )
    history, files = stored
    if advisories is None:
        seasons, storms = past_seasons(project, history, first, last), None
    else:
        check_advisable(project)
        archive, skipped = read_archive([advisories])
        years = {int(storm[-4:]) for storm in archive}
        seasons = past_seasons(project, history, first, last, years)
        archive = under_recorded_ids(archive, seasons[0].history.fixes)
        seasons, unrecorded = with_storms(seasons, archive)
        storms = coverage(seasons, archive)
        alerts = (*alerts, *skipped, *unrecorded, *coverage_alerts(storms))
    log.info("Planning the %s months of %s seasons", 12 * len(seasons), len(seasons))
    results = list(counted(executor(backtest_season, seasons), "seasons backtested", len(seasons)))
    return backtest_result(project, results, files, alerts, storms)


def past_seasons(
    project: Project,
    history: History,
    first: int | None,
    last: int | None,
    advised: Collection[int] = (),
) -> list[PastSeason]:
    """What each season's backtest needs. The `advised` seasons set a missing `first` or `last`."""
    counts = past_counts(history, FIRST_SEASON)
    # A season is first planned in December, when the one before it is not yet on record.
    possible = list(counts)[FEWEST_SEASONS + 1 :]
    if not possible:
        raise InputError(f"A backtest needs over {FEWEST_SEASONS + 1} seasons of HURDAT2.")
    within = (first or possible[0], last or possible[-1])
    if usable := [season for season in advised if within[0] <= season <= within[1]]:
        first, last = first or min(usable), last or max(usable)
    last = possible[-1] if last is None else last
    first = max(min(USUAL_FIRST_SEASON, last), possible[0]) if first is None else first
    if not possible[0] <= first <= last <= possible[-1]:
        raise InputError(
            f"The seasons {first} to {last} cannot be backtested. "
            f"Choose --from and then --to within {possible[0]} to {possible[-1]}."
        )
    log.info("Following past storms by the sites")
    surge = past_surge(project, history, FIRST_SEASON)
    return [
        PastSeason(
            project,
            season,
            counts[season],
            history,
            site_exposure,
            demand_in(project, season, surge[season]),
            np.array([surge[earlier].sum(axis=1) for earlier in counts if earlier < season]).T,
        )
        for season in possible
        if first <= season <= last
    ]


def check_advisable(project: Project) -> None:
    """Raise InputError if no product has all that storm advice needs."""
    lacks = [project.lack_for_storms(product) for product in project.products]
    if all(lacks):
        raise InputError(
            f"No product can be advised on in a storm: for {project.products[0].name}, {lacks[0]}. "
            "Add what is missing, or leave out --advisories."
        )


def with_storms(
    seasons: Sequence[PastSeason], archive: Archive, members: int | None = None
) -> tuple[list[PastSeason], list[Alert]]:
    """The seasons, each with its storms' winds and advisories."""
    project, history = seasons[0].project, seasons[0].history
    first, last = seasons[0].season, seasons[-1].season
    archive = {storm: texts for storm, texts in archive.items() if first <= int(storm[-4:]) <= last}
    if not archive:
        raise InputError(
            f"None of the advisories is of the seasons {first} to {last}. "
            "Choose other seasons with --from and --to."
        )
    advised, alerts = past_storms(project, archive, history.fixes, members)
    # A storm in December belongs to the next year's season.
    recorded = recorded_storms(project, history, first - 1)
    landfalls = landfall_surge(project, history)
    return [
        replace(
            past,
            storms=YearStorms(
                [storm for storm in recorded if past.season in _seasons_hit(storm)],
                [storm for storm in advised if past.season in _seasons_of(storm.advisories)],
                landfalls[past.season],
            ),
        )
        for past in seasons
    ], alerts


def _seasons_hit(storm: RecordedStorm) -> set[int]:
    return {season_of(at_hours(time).date()) for time in storm.hits.arrival_hours.tolist()}


def _seasons_of(advisories: Sequence[Advisory]) -> set[int]:
    return {season_of(advisory.issued.date()) for advisory in advisories}


def coverage(seasons: Sequence[PastSeason], archive: Archive) -> list[StormCoverage]:
    """Each storm that brought demand, and how many advisories it had."""
    project, found = seasons[0].project, {}
    tables = [SurgeTable.for_product(project, product) for product in project.products]
    for past in seasons:
        for storm in past.storms.recorded if past.storms else ():
            if any(table.units(storm.hits).any() for table in tables):
                texts = archive.get(storm.storm, ())
                found[storm.storm] = StormCoverage(
                    storm=storm.storm,
                    name=storm.name,
                    season=past.season,
                    advisories=len(texts),
                    complete=_is_complete(texts, storm),
                )
    return list(found.values())


def _is_complete(texts: Sequence[Advisory], storm: RecordedStorm) -> bool:
    """Whether no advisory is missing before the winds reached every site, or NHC stopped."""
    for number, advisory in enumerate(texts, start=1):
        if int(advisory.number) != number:
            break
        if advisory.is_last or in_hours(advisory.issued) >= storm.hits.arrival_hours.max():
            return True
    return False


def coverage_alerts(storms: Sequence[StormCoverage]) -> list[Alert]:
    alerts = []
    if lacking := [storm.label for storm in storms if not storm.advisories]:
        message = (
            f"There are no advisories for {len(lacking)} of the {len(storms)} storms that brought "
            f"demand: {listed(lacking)}. Every rule met them from the stock where it stood, with "
            "no storm order or transfer, which favours the rules that keep more."
        )
        alerts.append(Alert("storms_without_advisories", message))
    if partly := [storm.label for storm in storms if storm.advisories and not storm.complete]:
        message = (
            f"Some advisories before the winds are missing for {listed(partly)}. "
            "Every rule acted only on those that are there."
        )
        alerts.append(Alert("storms_partly_advised", message))
    return alerts


def backtest_result(
    project: Project,
    seasons: Sequence[SeasonResult],
    files: Sequence[dict[str, Any]],
    alerts: Sequence[Alert] = (),
    storms: list[StormCoverage] | None = None,
) -> BacktestResult:
    """Add up the seasons, and compare the planner with each simple rule.

    `storms` are given if advisories were played out.
    """
    hours = settings = None
    if storms is not None:
        settings = mode(tuned_playbooks(seasons))._asdict()
        seasons, hours = at_best_timings(seasons_with_playbook_tuned(seasons))
    rules = {rule: title for rule, title in TITLES.items() if rule in seasons[0].policies}
    costs = {rule: np.array([each.policies[rule].cost for each in seasons]) for rule in rules}
    rps, climatology = np.array([(each.rps, each.climatology_rps) for each in seasons]).T
    skill = _below(rps, climatology)
    simple = [rule for rule in rules if rule not in (PLANNER, HINDSIGHT)]
    savings = {rule: _below(costs[PLANNER], costs[rule]) for rule in simple}
    rival = min(simple, key=lambda rule: costs[rule].sum())
    return BacktestResult(
        first=seasons[0].season,
        last=seasons[-1].season,
        alerts=(*project.alerts, *alerts),
        notes=notes(played_out=storms is not None, by_site=project.by_site),
        summary=summary(TITLES[rival], savings[rival], len(seasons)),
        forecast=ForecastSkill(
            rps=rps.mean(),
            climatology_rps=climatology.mean(),
            skill=skill.share,
            skill_interval=skill.interval,
        ),
        rules=rules,
        costs={rule: each.sum() for rule, each in costs.items()},
        savings=savings,
        fill_rates={rule: _fill_rate(*(s.policies[rule] for s in seasons)) for rule in rules},
        seasons=[_season(each) for each in seasons],
        above_hindsight=above_hindsight(
            costs[PLANNER], {r: costs[r] for r in simple}, costs[HINDSIGHT]
        ),
        storms=storms,
        storm_order_hours=hours,
        playbook_settings=settings,
        **provenance(project, files),
    )


def _below(ours: Floats, theirs: Floats) -> Saving:
    """The share by which our total is below theirs, with its interval over the seasons."""

    def share(totals: Floats) -> float:
        our_total, their_total = totals.tolist()
        return float((their_total - our_total) / max(abs(their_total), 1e-9))

    seasons = np.c_[ours, theirs]
    ends = interval(map(share, resampled_totals(seasons)))
    return Saving(share=share(seasons.sum(axis=0)), interval=ends)


def _fill_rate(*results: PolicySeason) -> float:
    wanted = sum(result.wanted for result in results)
    return 1 - sum(result.short for result in results) / wanted if wanted else 1.0


def _season(season: SeasonResult) -> Season:
    results = season.policies.items()
    return Season(
        season=season.season,
        landfalls=season.landfalls,
        expected_landfalls=season.expected_landfalls,
        rps=season.rps,
        climatology_rps=season.climatology_rps,
        costs={rule: result.cost for rule, result in results},
        fill_rates={rule: _fill_rate(result) for rule, result in results},
        leftovers={rule: result.leftovers for rule, result in results},
    )
