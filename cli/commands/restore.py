"""stormstock restore FILE"""

from argparse import Namespace

from cli.connections import blocks_of
from cli.terminal import say
from stormstock.jobs.backup import restore
from stormstock.results.connections import BackupResult
from stormstock.text import counted, listed


def run(arguments: Namespace) -> BackupResult:
    folder = arguments.project
    return restore(arguments.file.expanduser().absolute(), folder, blocks_of(folder))


def show(result: BackupResult) -> None:
    when = f"{result.made_at:%Y-%m-%d %H:%M} UTC"
    say(f"Restored {counted(result.files, 'file')} in {result.project}, as they stood at {when}.")
    if result.recovered:
        say(f"Also recorded, since they were sent after that: {listed(result.recovered, most=20)}.")
    say("Record any other order that was placed since then, before you act on new advice.")
    say("If the old folder is still served, stop that before you serve this one.")
