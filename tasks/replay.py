"""Tasks that replay past storms and publish the scores."""

from pathlib import Path

from prefect.artifacts import create_image_artifact, create_markdown_artifact

from stormstock.files import REPORTS, write_whole
from stormstock.history.past_storms import Selection
from stormstock.inputs.project import Project
from stormstock.jobs.replay import run_replay
from stormstock.noaa.download import Downloader
from stormstock.reports.evaluation.charts import most_at_stake, story_chart
from stormstock.reports.evaluation.replay import replay_markdown
from stormstock.reports.figures import data_uri
from stormstock.results.evaluation import ReplayResult
from tasks.artifacts import publish
from tasks.parallel import executor_for
from tasks.steps import publishing_step, step


@step("replay-storms")
def replay_storms(
    project: Project, selection: Selection, downloader: Downloader | None
) -> tuple[ReplayResult, str, bytes]:
    """A task run for each storm. Returns the scores, the storm most at stake, and its chart."""
    with executor_for(project.settings.compute, "storm") as executor:
        result, replays = run_replay(project, selection, downloader, executor)
    story = most_at_stake(replays)
    return result, story.storm, story_chart(story)


@publishing_step("publish-replay")
def publish_replay(folder: Path, result: ReplayResult, storm: str, chart: bytes) -> Path:
    """Save the chart in reports/, and publish it and the scores as artifacts."""
    path = write_whole(folder / REPORTS / f"{storm}-replay.png", chart)
    publish(create_markdown_artifact, replay_markdown(result), key="replay")
    publish(create_image_artifact, data_uri(chart), key="replay-chart")
    return path
