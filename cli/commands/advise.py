"""stormstock advise PATH..."""

from argparse import Namespace

from cli.prefect_session import run_flow
from cli.terminal import say, show_files, table
from stormstock.inputs.project import load_project
from stormstock.noaa.advisory_files import read_storm
from stormstock.noaa.download import downloader_for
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
    project = load_project(arguments.project)
    paths = [path.expanduser().absolute() for path in arguments.paths]
    downloader = None if arguments.offline else downloader_for(arguments.mirror)
    given, skipped = read_storm(paths, downloader)
    if arguments.dry_run:
        # Imported here, since `watch` shows advice without the models.
        from stormstock.jobs.advise import advise_on
        from stormstock.jobs.storm_past import fetch_past, held_past

        past = fetch_past(held_past(project, given), project, downloader)
        return advise_on(project, past, process_pool, skipped)
    first, *others = map(str, paths)
    document = run_flow(
        "storm_advice",
        project.folder,
        advisory=first,
        past=others,
        mirror=arguments.mirror,
        offline=arguments.offline,
    )
    return AdviceResult.model_validate(document)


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
