"""Tasks that try a what-if or a drill, and keep the answer for the planner's pages."""

import logging
from datetime import date
from pathlib import Path
from typing import cast
from uuid import UUID

from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)
from prefect.runtime import flow_run

from stormstock.inputs.project import Project
from stormstock.jobs.drill import DrillRequest, run_drill, save_page
from stormstock.jobs.what_if import what_if
from stormstock.noaa.download import Downloader
from stormstock.parallel import process_pool, serial
from stormstock.reports.evaluation import drill as drill_words
from stormstock.reports.markdown import trial_markdown
from stormstock.reports.plan import what_if as what_if_words
from stormstock.results.drill import DrillResult
from stormstock.results.plan import WhatIf
from stormstock.storage.trials import keep_trial
from tasks.artifacts import publish
from tasks.links import page_link
from tasks.parallel import executor_for
from tasks.steps import publishing_step, step

log = logging.getLogger("stormstock")


@step("plan-both-ways")
def plan_both_ways(project: Project, day: date, changes: list[str]) -> WhatIf:
    """Plan as things stand, and then with the changes."""
    log.info("Planning the season as things stand, and then with the changes")
    with executor_for(project.settings.compute, "products") as executor:
        return what_if(project, day, changes, executor)


@step("play-storms")
def play_storms(
    project: Project, request: DrillRequest, downloader: Downloader | None
) -> DrillResult:
    """Follow the advice through the storms, and show how far that has got."""
    log.info("Finding the storm's advisories and its winds")
    bar = cast(UUID, create_progress_artifact(0, description="Decisions made"))

    def progress(done: int, total: int, what: str) -> None:
        log.info("%s", what)
        update_progress_artifact(bar, 100 * done / total)

    # Not Prefect's workers: they would make a task run of each product at each decision.
    executor = serial if project.settings.compute.runner == "single" else process_pool
    return save_page(project, run_drill(project, request, downloader, executor, progress))


@publishing_step("publish-trial")
def publish_trial(folder: Path, result: WhatIf | DrillResult) -> None:
    """Keep the answer under the run's id, and publish it as an artifact."""
    if isinstance(result, WhatIf):
        key, title, tables = "what-if", what_if_words.TITLE, what_if_words.what_if_tables(result)
    else:
        key, title = "drill", drill_words.title(result)
        tables = [drill_words.site_table(result), drill_words.cost_table(result)]
    keep_trial(folder, str(flow_run.id), title, result)
    link = page_link(f"trials/{flow_run.id}")
    publish(create_markdown_artifact, trial_markdown(result, title, tables, link), key=key)
