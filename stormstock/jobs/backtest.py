"""Gather past seasons from the warehouse, and backtest them side by side."""

import logging
from typing import Any

import numpy as np

from stormstock.errors import InputError
from stormstock.evaluation.backtest import PastSeason, backtest_season
from stormstock.evaluation.past_demand import demand_in, past_surge
from stormstock.hazard.season.fitting import FEWEST_SEASONS, FIRST_SEASON
from stormstock.hazard.season.history import History, past_counts
from stormstock.inputs.project import Project
from stormstock.jobs.exposure import site_exposure
from stormstock.jobs.refit import stored_history
from stormstock.parallel import Executor, serial
from stormstock.progress import counted
from stormstock.reports.evaluation.backtest_document import backtest_document

log = logging.getLogger(__name__)

USUAL_FIRST_SEASON = 1990


def run_backtest(
    project: Project, first: int | None = None, last: int | None = None, executor: Executor = serial
) -> dict[str, Any]:
    """The backtest's document. By default it runs from 1990 to the last season on record."""
    stored = stored_history(project)
    if stored is None:
        raise InputError(
            "A backtest needs HURDAT2, and the warehouse holds no copy. "
            "Run once without --offline, with --mirror if need be."
        )
    history, files = stored
    seasons = past_seasons(project, history, first, last)
    log.info("Planning the %s months of %s seasons", 12 * len(seasons), len(seasons))
    results = list(counted(executor(backtest_season, seasons), "seasons backtested", len(seasons)))
    return backtest_document(project, results, files)


def past_seasons(
    project: Project, history: History, first: int | None, last: int | None
) -> list[PastSeason]:
    counts = past_counts(history, FIRST_SEASON)
    # A season is first planned in December, when the one before it is not yet on record.
    possible = list(counts)[FEWEST_SEASONS + 1 :]
    if not possible:
        raise InputError(f"A backtest needs over {FEWEST_SEASONS + 1} seasons of HURDAT2.")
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
