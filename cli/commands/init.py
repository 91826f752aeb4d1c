"""stormstock init DIR"""

import shlex
from argparse import Namespace

from cli.terminal import say
from stormstock.inputs.example import write_example
from stormstock.results.base import Record


class Written(Record):
    project: str
    files: list[str]


def run(arguments: Namespace) -> Written:
    files = write_example(arguments.folder.expanduser())
    return Written(project=str(arguments.folder), files=[str(path) for path in files])


def show(written: Written) -> None:
    say("Wrote a fictional business. Replace its figures with your own:")
    for path in written.files:
        say(f"  {path}")
    folder = shlex.quote(written.project)
    say(f"\nNext: stormstock check --project {folder}\n      stormstock plan --project {folder}")
