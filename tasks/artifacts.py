"""Publish artifacts so that a key shows the newest result, and each business has its own keys."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter
from prefect.runtime import task_run

from stormstock.files import STATE
from stormstock.inputs.settings import business_name
from stormstock.storage import results
from stormstock.storage.summaries import newest
from stormstock.text import in_markdown
from tasks.runs import business_tag, run_folder


def publish(
    create: Callable[..., object],
    content: object,
    key: str,
    description: str = "",
    outdated: str | None = None,
) -> None:
    """Create an artifact under the business's own key, and under the one that all share.

    One that is `outdated` gets a key of its own, which ends in that text. A step that is tried
    again creates nothing twice.
    """
    folder = run_folder()
    own = f"{key}-{business_tag(folder)}"
    keys = [f"{own}-{outdated}"] if outdated else [key, own]
    description = description or in_markdown(business_name(folder))
    same = {"key": {"any_": keys}, "task_run_id": {"any_": [task_run.id]}}
    with get_client(sync_client=True) as client:
        made = client.read_artifacts(artifact_filter=ArtifactFilter.model_validate(same))
    for each in keys:
        if all(artifact.key != each for artifact in made):
            create(content, key=each, description=description)


@contextmanager
def turn_to_publish(folder: Path, result_id: str) -> Iterator[str | None]:
    """Yields `outdated` for a stored result: its time, if there is a newer one, or else None.

    A run stores its result before it takes a turn, so no newer one can slip in unseen.
    """
    with FileLock(folder / STATE / "publish.lock"):
        summaries = results.at_hand(folder, patient=False).summaries
        own = next((each for each in summaries if each.id == result_id), None)
        latest = own and newest(summaries, own.storm, datetime.now(UTC))
        yield f"{own.time:%Y%m%d-%H%M}" if own and latest and latest.rank > own.rank else None
