"""Tasks that replay past storms and publish the scores."""

from importlib.metadata import version
from pathlib import Path

from prefect import task
from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from stormstock import replaying
from stormstock.business.project import Project
from stormstock.files import REPORTS, write_whole
from stormstock.noaa.download import Downloader
from stormstock.refresh import recorded_tracks
from stormstock.reports.figures import data_uri
from stormstock.reports.plan_markdown import table, warnings_first
from stormstock.reports.replay_chart import most_at_stake, story_chart
from stormstock.reports.replay_document import iso, replay_document
from stormstock.reports.words import in_markdown
from stormstock.results import Document
from tasks.spreading import spreading


@task(name="replay-storms", cache_policy=NO_CACHE)
def replay_storms(
    project: Project, paths: list[Path], downloader: Downloader | None
) -> tuple[Document, str, bytes]:
    """A task run for each storm. Returns the scores, the storm most at stake, and its chart."""
    project, left_out = replaying.assessable(project)
    archive, skipped = replaying.read_archive(paths)
    fixes, source, stale = recorded_tracks(project.folder, downloader)
    storms, unrecorded = replaying.past_storms(project, archive, fixes)
    with spreading(project.settings.compute, "storm") as spread:
        replays = replaying.replay_storms(storms, spread)

    origin = {key: source[key] for key in ("name", "url", "sha256")}
    document = replay_document(replays, project.settings.seed) | {
        "warnings": [*project.warnings, *left_out, *skipped, *stale, *unrecorded],
        "sources": [origin | {"fetched_at": iso(source["fetched_at"])}],
        "inputs": dict(project.checksums),
        "settings": project.settings.model_dump(mode="json"),
        "version": version("stormstock"),
    }
    story = most_at_stake(replays)
    return document, story.storm, story_chart(story)


@task(name="publish-replay", cache_policy=NO_CACHE)
def publish_replay(folder: Path, document: Document, storm: str, chart: bytes) -> Path:
    """Save the chart in reports/, and publish it and the scores as artifacts."""
    path = write_whole(folder / REPORTS / f"{storm}-replay.png", chart)
    create_markdown_artifact(_markdown(document), key="replay")
    create_image_artifact(data_uri(chart), key="replay-chart")
    return path


def _markdown(document: Document) -> str:
    scores = document["scores"]
    rows = [
        (rule, f"{cost:,.0f}", "" if scores[rule] is None else f"{scores[rule]:.2f}")
        for rule, cost in sorted(document["costs"].items(), key=lambda pair: pair[1])
    ]
    return warnings_first(
        document,
        f"# Storms replayed: {len(document['storms'])}",
        in_markdown(document["summary"]),
        table(("Rule", "Cost", "Score"), rows),
        "A score of 0 is hindsight, and 1 is never ordering.",
    )
