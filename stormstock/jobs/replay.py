"""Gather past storms from advisory files and HURDAT2, and replay them side by side."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import polars as pl

from stormstock.describe.replay import replay_result
from stormstock.errors import InputError
from stormstock.evaluation.replay import PastStorm, StormReplay, replay_storm
from stormstock.evaluation.scores import replays_with_playbook_tuned
from stormstock.history.past_storms import Selection, from_files, from_nhc, under_recorded_ids
from stormstock.history.refresh import recorded_tracks
from stormstock.inputs.project import Project
from stormstock.jobs.advise import priced_products
from stormstock.noaa.advisory_files import Archive
from stormstock.noaa.download import Downloader
from stormstock.parallel import Executor, process_pool
from stormstock.progress import counted
from stormstock.results.alerts import Alert
from stormstock.results.evaluation import ReplayResult
from stormstock.storage import bundle
from stormstock.text import listed

log = logging.getLogger(__name__)


def run_replay(
    project: Project, selection: Selection, downloader: Downloader | None, executor: Executor
) -> tuple[ReplayResult, list[StormReplay]]:
    """Score the advice on the selected storms. Each storm's details come too, for charts."""
    project, left_out = assessable(project)
    given = from_files(selection) if selection.paths else None
    fixes, source, stale = recorded_tracks(project.folder, downloader)
    archive, skipped = given or from_nhc(project, selection, fixes, downloader)
    storms, unrecorded = past_storms(project, under_recorded_ids(archive, fixes), fixes)
    replays = replay_storms(storms, executor)
    alerts = (*project.alerts, *left_out, *skipped, *stale, *unrecorded)
    return replay_result(project, replays, [source], alerts), replays


def assessable(project: Project) -> tuple[Project, list[Alert]]:
    """The project with only the products that can be advised on, and warnings of the others."""
    by_lack: dict[str | None, list[str]] = {}
    for product in project.products:
        by_lack.setdefault(project.lack_for_storms(product), []).append(product.name)
    kept = set(by_lack.pop(None, []))
    warnings = [f"Not replayed, as {lack}: {listed(names)}." for lack, names in by_lack.items()]
    if not kept:
        raise InputError("\n".join(["No product can be replayed.", *warnings]))
    products = tuple(product for product in project.products if product.name in kept)
    alerts = [Alert("product_not_replayed", warning) for warning in warnings]
    return replace(project, products=products), alerts


def past_storms(
    project: Project, archive: Archive, fixes: pl.DataFrame, members: int | None = None
) -> tuple[list[PastStorm], list[Alert]]:
    """The storms that HURDAT2 records, each with the fits that leave its season out."""
    storms, lacking = [], []
    planned = cache(partial(priced_products, project))
    for storm, advisories in archive.items():
        track, season = fixes.filter(storm=storm).sort("time"), int(storm[-4:])
        if track.is_empty():
            lacking.append(storm)
            continue
        model = bundle.wind_model_for(storm)
        intensity = bundle.intensity_fit(without_season=season)
        storms.append(
            PastStorm(project, advisories, track, model, intensity, members, planned(season))
        )
    absent = f"HURDAT2 has no record of {listed(lacking)}. NHC adds a season in the next spring."
    if not storms:
        raise InputError(f"No storm can be scored. {absent}")
    message = f"Skipped {len(lacking)} of {len(archive)} storms. {absent}"
    return storms, [Alert("storms_not_on_record", message)] if lacking else []


def replay_storms(
    storms: Sequence[PastStorm], executor: Executor = process_pool
) -> list[StormReplay]:
    """Replay each storm. The results do not depend on how the work is spread."""
    log.info("Replaying %s advisories", f"{sum(len(storm.advisories) for storm in storms):,}")
    replays = counted(executor(replay_storm, storms), "storms replayed", len(storms))
    return replays_with_playbook_tuned(list(replays))
