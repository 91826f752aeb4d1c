"""stormstock backtest"""

from argparse import Namespace

from cli.prefect_session import run_flow
from cli.terminal import say, show_files, table
from stormstock.errors import InputError
from stormstock.inputs.load import load_project
from stormstock.jobs.backtest import check_advisable
from stormstock.reports.evaluation import backtest as words
from stormstock.results.evaluation import BacktestResult


def run(arguments: Namespace) -> BacktestResult:
    # Checked first, so that these faults are reported before Prefect is started.
    project, first, last = load_project(arguments.project), arguments.first, arguments.last
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Give the earlier season first.")
    if advisories := arguments.advisories and arguments.advisories.expanduser().absolute():
        check_advisable(project)
        if not advisories.exists():
            raise InputError(f"{advisories}: there is no such file or folder.")
    document = run_flow(
        "backtest",
        project.folder,
        first=first,
        last=last,
        mirror=arguments.mirror,
        offline=arguments.offline,
        advisories=advisories and str(advisories),
    )
    return BacktestResult.model_validate(document)


def show(backtest: BacktestResult) -> None:
    table(words.title(backtest), words.TOTALS_HEADER, words.totals(backtest))
    say(f"\n{backtest.summary}", "bold")
    for sentence in words.findings(backtest):
        say(sentence)
    say(f"{words.forecast_sentence(backtest)}\n")
    for note in backtest.notes:
        say(note, "dim")
    show_files(backtest)
