"""stormstock init DIR"""

import shlex
from argparse import Namespace

from cli.terminal import Document, say
from stormstock.inputs.example import write_example


def run(arguments: Namespace) -> Document:
    files = write_example(arguments.folder.expanduser())
    return {"project": str(arguments.folder), "files": [str(path) for path in files]}


def show(written: Document) -> None:
    say("Wrote a fictional business. Replace its figures with your own:")
    for path in written["files"]:
        say(f"  {path}")
    folder = shlex.quote(written["project"])
    say(f"\nNext: stormstock check --project {folder}\n      stormstock plan --project {folder}")
