"""Gather past seasons from the warehouse, and backtest them side by side."""

import logging
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stormstock.arrays import Floats
from stormstock.errors import InputError
from stormstock.evaluation.backtest import TITLES, PastSeason, Result, SeasonResult, backtest_season
from stormstock.evaluation.backtest_score import above_hindsight, at_best_timings
from stormstock.evaluation.intervals import interval, resampled_totals
from stormstock.evaluation.past_demand import demand_in, past_surge
from stormstock.hazard.season.fitting import FEWEST_SEASONS, FIRST_SEASON
from stormstock.hazard.season.history import History, past_counts
from stormstock.inputs.project import Project
from stormstock.jobs.backtest_storms import check_advisable, coverage, coverage_alerts, with_storms
from stormstock.jobs.exposure import site_exposure
from stormstock.jobs.refit import stored_history
from stormstock.jobs.replay_selection import under_recorded_ids
from stormstock.noaa.advisory_files import read_archive
from stormstock.parallel import Executor, serial
from stormstock.policies.rules import HINDSIGHT, PLANNER
from stormstock.progress import counted
from stormstock.reports.evaluation.backtest_markdown import summary
from stormstock.reports.evaluation.backtest_notes import notes
from stormstock.reports.provenance import provenance
from stormstock.results.alerts import Alert
from stormstock.results.backtest import BacktestResult, ForecastSkill, Saving, Season, StormCoverage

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
    """By default, from 1990 to the last season on record, or the seasons that `advisories` span.

    `alerts` are those of earlier steps.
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
    """Where `first` or `last` is not given, the `advised` seasons on record set it."""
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
    hours = None
    if storms is not None:
        seasons, hours = at_best_timings(seasons)
    costs = {rule: np.array([each.policies[rule].cost for each in seasons]) for rule in TITLES}
    rps, climatology = np.array([(each.rps, each.climatology_rps) for each in seasons]).T
    skill = _below(rps, climatology)
    simple = [rule for rule in TITLES if rule not in (PLANNER, HINDSIGHT)]
    savings = {rule: _below(costs[PLANNER], costs[rule]) for rule in simple}
    rival = min(simple, key=lambda rule: costs[rule].sum())
    return BacktestResult(
        first=seasons[0].season,
        last=seasons[-1].season,
        alerts=(*project.alerts, *alerts),
        notes=notes(played_out=storms is not None, by_site=project.by_site),
        summary=summary(TITLES[rival], savings[rival]),
        forecast=ForecastSkill(
            rps=rps.mean(),
            climatology_rps=climatology.mean(),
            skill=skill.share,
            skill_interval=skill.interval,
        ),
        rules=TITLES,
        costs={rule: each.sum() for rule, each in costs.items()},
        savings=savings,
        fill_rates={rule: _fill_rate(*(s.policies[rule] for s in seasons)) for rule in TITLES},
        seasons=[_season(each) for each in seasons],
        above_hindsight=above_hindsight(
            costs[PLANNER], {r: costs[r] for r in simple}, costs[HINDSIGHT]
        ),
        storms=storms,
        storm_order_hours=hours,
        **provenance(project, files),
    )


def _below(ours: Floats, theirs: Floats) -> Saving:
    def share(totals: Floats) -> float:
        our_total, their_total = totals.tolist()
        return float((their_total - our_total) / max(abs(their_total), 1e-9))

    seasons = np.c_[ours, theirs]
    ends = interval(map(share, resampled_totals(seasons)))
    return Saving(share=share(seasons.sum(axis=0)), interval=ends)


def _fill_rate(*results: Result) -> float:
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
