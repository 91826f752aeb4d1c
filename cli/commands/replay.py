"""stormstock replay PATH..."""

from argparse import Namespace

from cli.prefect_session import run_flow
from cli.terminal import Document, say, show_files, table
from stormstock.errors import InputError
from stormstock.inputs.project import load_project
from stormstock.jobs.replay import assessable


def run(arguments: Namespace) -> Document:
    # Checked first, so that these faults are reported before Prefect is started.
    project, _ = assessable(load_project(arguments.project))
    paths = [path.expanduser().absolute() for path in arguments.paths]
    if absent := [path for path in paths if not path.exists()]:
        raise InputError(f"{absent[0]}: there is no such file or folder.")
    return run_flow(
        "replay",
        project.folder,
        paths=[*map(str, paths)],
        mirror=arguments.mirror,
        offline=arguments.offline,
    )


def show(replay: Document) -> None:
    storms, scores = replay["storms"], replay["scores"]
    rows = [
        (
            rule,
            str(replay["order_counts"].get(rule, "")),
            f"{cost:,.0f}",
            "" if scores[rule] is None else f"{scores[rule]:.2f}",
        )
        for rule, cost in sorted(replay["costs"].items(), key=lambda r: (scores[r[0]] or 0, r[1]))
    ]
    title = (
        f"Storms replayed: {len(storms)}. "
        f"Reached a site: {sum(storm['sites_hit'] > 0 for storm in storms)}. "
        f"False alarms: {sum(storm['false_alarm'] for storm in storms)}."
    )
    table(title, ("Rule", "Orders", "Cost", "Score"), rows)
    say(f"\n{replay['summary']}", "bold")
    if replay["relief"] is not None:
        say(
            "A score of 0 is hindsight, and 1 is never ordering. "
            f"These storms suggest [plan] storm_order_relief = {replay['relief']:.2f}."
        )
    show_files(replay)
