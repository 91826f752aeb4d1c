"""stormstock watch"""

from argparse import Namespace

from cli.commands import advise
from cli.prefect_session import run_flow
from cli.terminal import Document, say
from stormstock.inputs.project import require_products


def run(arguments: Namespace) -> Document:
    folder = arguments.project
    # Any other fault in the files must not keep an advisory from being fetched and kept.
    require_products(folder)
    poll = run_flow("watch_advisories", folder, mirror=arguments.mirror, offline=arguments.offline)
    advised = [each for each in poll["advised"] if not each["superseded"]]
    warnings = dict.fromkeys(text for each in (*advised, poll) for text in each["warnings"])
    return poll | {"warnings": list(warnings)}


def show(poll: Document) -> None:
    current = [advice for advice in poll["advised"] if not advice["superseded"]]
    for advice in current:
        advise.show(advice)
    if older := len(poll["advised"]) - len(current):
        say(f"The advice on {older} older advisories was stored for the record.")
    if not poll["advised"]:
        say("No new Atlantic forecast advisory was fetched.")
