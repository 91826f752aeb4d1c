"""stormstock backup FILE"""

from argparse import Namespace

from cli.terminal import say
from stormstock.jobs.backup import back_up
from stormstock.results.connections import BackupResult
from stormstock.text import counted


def run(arguments: Namespace) -> BackupResult:
    return back_up(arguments.project, arguments.file.expanduser().absolute())


def show(result: BackupResult) -> None:
    say(f"Saved {counted(result.files, 'file')} of {result.project} in {result.file}.")
    say("It holds the settings and any passwords in them, so keep it as safe as those.")
