"""stormstock replay [PATH...] [--from YEAR] [--to YEAR]"""

from argparse import Namespace

from cli.prefect_session import run_flow
from cli.terminal import say, show_files, table
from stormstock.errors import InputError
from stormstock.history.past_storms import Selection
from stormstock.inputs.load import load_project
from stormstock.jobs.replay import assessable
from stormstock.reports.evaluation import replay as words
from stormstock.results.evaluation import ReplayResult


def run(arguments: Namespace) -> ReplayResult:
    # Checked first, so that these faults are reported before Prefect is started.
    project, _ = assessable(load_project(arguments.project))
    paths = [path.expanduser().absolute() for path in arguments.paths]
    if absent := [path for path in paths if not path.exists()]:
        raise InputError(f"{absent[0]}: there is no such file or folder.")
    selection = Selection(paths, arguments.first, arguments.last)
    document = run_flow(
        "replay",
        project.folder,
        paths=[*map(str, paths)],
        mirror=arguments.mirror,
        offline=arguments.offline,
        first=selection.first,
        last=selection.last,
    )
    return ReplayResult.model_validate(document)


def show(replay: ReplayResult) -> None:
    table(words.title(replay), words.RULES_HEADER, words.rule_rows(replay))
    say(f"\n{replay.summary}", "bold")
    if replay.relief is not None:
        say(words.SCALE)
    if rows := words.relief_rows(replay):
        table(words.RELIEF_TITLE, words.RELIEF_HEADER, rows)
    show_files(replay)
