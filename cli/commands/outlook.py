"""stormstock outlook [FILE...]"""

from argparse import Namespace
from datetime import UTC, datetime

from cli.terminal import say, show_table
from stormstock.errors import DataError
from stormstock.inputs.load import load_project
from stormstock.jobs.outlook import assess_outlook, draw_map
from stormstock.monitoring.outlook_watch import Watched
from stormstock.noaa.download import downloader_for
from stormstock.noaa.outlook_sources import read_outlook_files
from stormstock.reports import outlook as words
from stormstock.reports.storm.winds_words import NOT_OFFICIAL
from stormstock.results.alerts import Alert
from stormstock.results.outlook import OutlookResult

_ROWS_SHOWN = 20


def run(arguments: Namespace) -> OutlookResult:
    project, now = load_project(arguments.project), datetime.now(UTC)
    if arguments.paths:
        outlook, map_alerts = read_outlook_files([path.expanduser() for path in arguments.paths])
        watched = Watched(outlook=outlook, map_alerts=tuple(map_alerts))
    else:
        watched = Watched.load(project.folder)
        if arguments.offline:
            watched.unread = (Alert("not_polled", "NHC was not asked, since this run is offline."),)
        else:
            watched.fetch(downloader_for(arguments.mirror), now)
    if not watched.outlook:
        raise DataError(f"{watched.unread[0].message} No outlook is kept. Give one as a file.")
    result = assess_outlook(project, watched.outlook, (*watched.trouble(now), *watched.map_alerts))
    saved = words.save_page(project.folder, result, draw_map(project, result))
    return result.replace(files=[str(path) for path in saved])


def show(result: OutlookResult) -> None:
    say(words.heading(result), "bold")
    say(f"\n{words.summary(result)}", "bold")
    for each in words.in_order(result):
        say(f"\n{each.title}", "bold underline")
        say(" ".join(words.chances(each, result)))
        for line in words.readiness_lines(each, result):
            say(line, "bold")
        for table in words.tables(each, result) if each.matters else ():
            show_table(table, _ROWS_SHOWN)
    if any(each.sites for each in result.disturbances):
        say(f"\n{result.basis}")
    say(f"\n{words.NO_ORDER} {NOT_OFFICIAL}", "bold")
    for path in result.files:
        say(f"\nSaved: {path}")
