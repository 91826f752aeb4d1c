"""stormstock advise PATH..."""

from argparse import Namespace
from functools import partial

from cli.prefect_session import run_flow
from cli.terminal import say, show_files, show_table
from stormstock.inputs.load import load_project
from stormstock.noaa.advisory_files import read_storm
from stormstock.noaa.download import downloader_for
from stormstock.parallel import process_pool
from stormstock.reports.storm.advice_words import headline
from stormstock.reports.storm.tables import hold_table, load_lists, order_tables, outlook_tables
from stormstock.reports.storm.winds_words import DISCLAIMER, heading, nhc_page, site_table
from stormstock.results.storm import AdviceResult

_ROWS_SHOWN, _SITES_SHOWN, _LOADS_SHOWN = 50, 10, 20


def run(arguments: Namespace) -> AdviceResult:
    # Read first, so that a fault in the files is reported before Prefect is started.
    project = load_project(arguments.project)
    paths = [path.expanduser().absolute() for path in arguments.paths]
    downloader = None if arguments.offline else downloader_for(arguments.mirror)
    given, skipped = read_storm(paths, downloader)
    if arguments.dry_run:
        # Imported here, since `watch` shows advice without the models.
        from stormstock.jobs.advise import advise_on
        from stormstock.stock.storm_past import fetch_past, held_past

        past = fetch_past(held_past(project, given), project, downloader)
        return advise_on(project, past, process_pool, skipped)
    first, *others = map(str, paths)
    document = run_flow(
        "storm_advice",
        project.folder,
        preview=partial(arguments.screen.preview, _show_answer),
        advisory=first,
        past=others,
        mirror=arguments.mirror,
        offline=arguments.offline,
    )
    return AdviceResult.model_validate(document).replace(site_names=project.site_names)


def show(result: AdviceResult) -> None:
    _show_answer(result)
    show_files(result)


def _show_answer(result: AdviceResult) -> None:
    say(heading(result), "bold")
    say(f"\n{' '.join(headline(result))}", "bold")
    if (held := hold_table(result)).rows:
        show_table(held, _ROWS_SHOWN)
    loads = load_lists(result)
    for load in loads[:_LOADS_SHOWN]:
        show_table(load, _ROWS_SHOWN)
    if more := loads[_LOADS_SHOWN:]:
        say(
            f"\n{len(more):,} more loads are not shown. The saved reports and --json have them all."
        )
    for orders in order_tables(result):
        show_table(orders)
    for each in outlook_tables(result):
        show_table(each, _ROWS_SHOWN)
    if result.sites:
        show_table(site_table(result), _SITES_SHOWN)
    say(f"\n{result.basis}")
    say(DISCLAIMER, "bold")
    if link := nhc_page(result):
        say(f"NHC's own advisories: {link}")
