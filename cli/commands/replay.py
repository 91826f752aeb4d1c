"""stormstock replay PATH..."""

from argparse import Namespace
from importlib.metadata import version

from cli.terminal import Document, say, table
from stormstock import replaying
from stormstock.business.project import load_project
from stormstock.files import REPORTS, write_whole
from stormstock.noaa.download import Downloader
from stormstock.reports.replay_chart import most_at_stake, story_chart
from stormstock.reports.replay_document import iso, replay_document


def run(arguments: Namespace) -> Document:
    project, left_out = replaying.assessable(load_project(arguments.project))
    archive, skipped = replaying.read_archive(arguments.paths)
    downloader = None if arguments.offline else Downloader(arguments.mirror)
    fixes, source, stale = replaying.recorded_tracks(project.folder, downloader)
    storms, unrecorded = replaying.past_storms(project, archive, fixes)
    replays = replaying.replay_storms(storms)

    story = most_at_stake(replays)
    chart = write_whole(project.folder / REPORTS / f"{story.storm}-replay.png", story_chart(story))
    origin = {key: source[key] for key in ("name", "url", "sha256")}
    return replay_document(replays, project.settings.seed) | {
        "warnings": [*project.warnings, *left_out, *skipped, *stale, *unrecorded],
        "files": [str(chart)],
        "sources": [origin | {"fetched_at": iso(source["fetched_at"])}],
        "inputs": dict(project.checksums),
        "settings": project.settings.model_dump(mode="json"),
        "version": version("stormstock"),
    }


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
    say(f"\nChart: {replay['files'][0]}")
