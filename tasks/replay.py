"""Tasks that replay past storms and publish the scores."""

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
from stormstock.reports.provenance import provenance
from stormstock.reports.replay_chart import most_at_stake, story_chart
from stormstock.reports.replay_document import replay_document
from stormstock.reports.replay_markdown import replay_markdown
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

    document = replay_document(replays, project.settings.seed) | {
        "warnings": [*project.warnings, *left_out, *skipped, *stale, *unrecorded],
        **provenance(project, [source]),
    }
    story = most_at_stake(replays)
    return document, story.storm, story_chart(story)


@task(name="publish-replay", cache_policy=NO_CACHE)
def publish_replay(folder: Path, document: Document, storm: str, chart: bytes) -> Path:
    """Save the chart in reports/, and publish it and the scores as artifacts."""
    path = write_whole(folder / REPORTS / f"{storm}-replay.png", chart)
    create_markdown_artifact(replay_markdown(document), key="replay")
    create_image_artifact(data_uri(chart), key="replay-chart")
    return path
