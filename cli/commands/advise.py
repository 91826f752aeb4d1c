"""stormstock advise FILE"""

from argparse import Namespace

from cli.prefect_session import run_flow
from cli.terminal import say, show_files, table
from stormstock.inputs.project import load_project
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.parallel import process_pool
from stormstock.reports.storm import advice_words
from stormstock.reports.storm.winds_words import (
    DISCLAIMER,
    SITE_HEADER,
    SITE_TITLE,
    heading,
    site_rows,
)
from stormstock.results.storm import AdviceResult

_SITES_SHOWN = 10


def run(arguments: Namespace) -> AdviceResult:
    # Read first, so that a fault in the files is reported before Prefect is started.
    project, path = load_project(arguments.project), arguments.file.expanduser().absolute()
    advisory = read_advisory_file(path)
    if arguments.dry_run:
        from stormstock.jobs.advise import advise_on  # `watch` shows advice without the models.

        return advise_on(project, advisory, process_pool)
    return AdviceResult.model_validate(run_flow("storm_advice", project.folder, advisory=str(path)))


def show(result: AdviceResult) -> None:
    say(heading(result), "bold")
    for group in advice_words.groups(result):
        say(f"\n{group.title}", "bold")
        for advice in group.advice:
            say(f"  {advice.sentence}")
    if figures := advice_words.figure_rows(result):
        table("Expected costs and chances", advice_words.FIGURE_HEADER, figures)
    if sites := site_rows(result):
        table(SITE_TITLE, SITE_HEADER, sites[:_SITES_SHOWN])
    if len(sites) > _SITES_SHOWN:
        say(f"{len(sites) - _SITES_SHOWN:,} less threatened sites are not shown.")
    say(f"\n{result.basis}")
    say(DISCLAIMER, "bold")
    show_files(result)
