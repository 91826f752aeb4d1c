"""stormstock advise PATH..."""

from argparse import Namespace
from functools import partial

from cli.connections import caught_up, project_to_run
from cli.prefect_session import Session
from cli.terminal import say, show_files, show_table
from stormstock.clock import iso
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.noaa.download import Downloader, downloader_for
from stormstock.parallel import Executor, process_pool
from stormstock.reports.orders import recorded_so_far
from stormstock.reports.storm.advice_words import headline
from stormstock.reports.storm.load_lists import load_lists, run_table
from stormstock.reports.storm.need_met import need_table
from stormstock.reports.storm.official import lead_lines, official_tables
from stormstock.reports.storm.tables import expectation_tables, hold_table, order_tables
from stormstock.reports.storm.winds_words import DISCLAIMER, heading, nhc_page, site_table
from stormstock.results.storm import AdviceResult
from stormstock.stock.storm_past import StormPast, fetch_past, held_past
from stormstock.storage.given import Given, read_given
from stormstock.storage.public import PublicFound
from stormstock.storage.results import kept_in

_ROWS_SHOWN, _SITES_SHOWN, _LOADS_SHOWN, _RECORDED_SHOWN = 50, 10, 20, 10


def run(arguments: Namespace) -> AdviceResult:
    project = project_to_run(arguments.project, dry_run=arguments.dry_run)
    paths = [path.expanduser().absolute() for path in arguments.paths]
    downloader = None if arguments.offline else downloader_for(arguments.mirror)
    given = read_given(project.folder, paths, downloader, arguments.as_of)
    held = held_past(project, given.advisories).at(arguments.as_of)
    screen, work_out = (
        arguments.screen,
        partial(_work_out, held, given, downloader, arguments.act_now),
    )
    if arguments.dry_run:
        return work_out(project, process_pool)[2]
    with Session(project.folder) as prefect, screen.showing_unsaved(show_answer):
        if prefect.has_running_server:
            first, *others = map(str, paths)
            document = prefect.run(
                "storm_advice",
                advisory=first,
                past=others,
                mirror=arguments.mirror,
                offline=arguments.offline,
                as_of=arguments.as_of and iso(arguments.as_of),
                act_now=arguments.act_now,
            )
        else:  # A server takes many seconds to start, and the answer does not wait for it.
            project = caught_up(project)
            executor = prefect.executor(project.settings.compute)
            past, winds, result, public = work_out(project, executor)
            screen.preview(show_answer, result)
            screen.say_saving()
            document = prefect.publish("storm_advice", project, past, winds, result, public)
    files = [*document["files"], str(kept_in(project.folder))]
    return AdviceResult.model_validate(document).replace(files=files, site_names=project.site_names)


def _work_out(
    held: StormPast,
    given: Given,
    downloader: Downloader | None,
    act_now: bool,
    project: Project,
    executor: Executor,
) -> tuple[StormPast, SiteWinds, AdviceResult, PublicFound]:
    # Imported here, as `watch` shows advice without the models.
    from stormstock.jobs.advise import advise_on, with_public

    project = project.acting_at(held.now) if act_now else project
    past = fetch_past(held, project, downloader)
    winds, result = advise_on(project, past, executor, given.alerts)
    public = given.public(project.folder, past.now, downloader)
    return past, winds, with_public(result, public), public


def show(result: AdviceResult) -> None:
    show_answer(result)
    show_files(result)


def show_answer(result: AdviceResult) -> None:
    say(heading(result), "bold")
    for line in lead_lines(result):
        say(line, "bold red")
    say(f"\n{' '.join(headline(result))}", "bold")
    for each in (hold_table(result), run_table(result)):
        if each.rows:
            show_table(each, _ROWS_SHOWN)
    loads = load_lists(result)
    for load in loads[:_LOADS_SHOWN]:
        show_table(load, _ROWS_SHOWN)
    if more := loads[_LOADS_SHOWN:]:
        say(
            f"\n{len(more):,} more loads are not shown. The saved reports and --json have them all."
        )
    for orders in order_tables(result):
        show_table(orders)
    if (recorded := recorded_so_far(result)).rows:
        show_table(recorded, _RECORDED_SHOWN)
    if (met := need_table(result)).rows:
        show_table(met, _ROWS_SHOWN)
    for each in expectation_tables(result):
        show_table(each, _ROWS_SHOWN)
    for each in official_tables(result):
        show_table(each)
    if (sites := site_table(result)).rows:
        show_table(sites, _SITES_SHOWN)
    say(f"\n{result.basis}")
    say(DISCLAIMER, "bold")
    if link := nhc_page(result):
        say(f"NHC's own advisories: {link}")
