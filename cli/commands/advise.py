"""stormstock advise FILE"""

from argparse import Namespace

from cli.prefect_session import run_flow
from cli.terminal import Document, say, show_files, table
from stormstock.inputs.project import load_project
from stormstock.jobs.notebook import get_advice
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.reports.storm import advice_words
from stormstock.reports.storm.winds_document import (
    DISCLAIMER,
    SITE_HEADER,
    SITE_TITLE,
    heading,
    site_rows,
)

_SITES_SHOWN = 10


def run(arguments: Namespace) -> Document:
    # Read first, so that a fault in the files is reported before Prefect is started.
    project, path = load_project(arguments.project), arguments.file.expanduser().absolute()
    advisory = read_advisory_file(path)
    if arguments.dry_run:
        return get_advice(project, advisory, parallel=True)
    return run_flow("storm_advice", project.folder, advisory=str(path))


def show(document: Document) -> None:
    say(heading(document), "bold")
    for group in advice_words.groups(document):
        say(f"\n{group.title}", "bold")
        for advice in group.advice:
            say(f"  {advice['sentence']}")
    if figures := advice_words.figure_rows(document):
        table("Expected costs and chances", advice_words.FIGURE_HEADER, figures)
    if sites := site_rows(document):
        table(SITE_TITLE, SITE_HEADER, sites[:_SITES_SHOWN])
    if len(sites) > _SITES_SHOWN:
        say(f"{len(sites) - _SITES_SHOWN:,} less threatened sites are not shown.")
    say(f"\n{document['basis']}")
    say(DISCLAIMER, "bold")
    show_files(document)
