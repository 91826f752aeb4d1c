"""The part of a poll that looks out for storms that have not yet formed.

Only publishing is a task, since each task adds to Prefect's records at all 288 polls of a day.
"""

import logging
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

from filelock import FileLock, Timeout
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from stormstock.errors import StormstockError
from stormstock.files import STATE, naming_the_file
from stormstock.monitoring.outlook_watch import Watched, assess_watched
from stormstock.noaa.download import downloader_for
from stormstock.results.alerts import Alert
from stormstock.results.outlook import OutlookResult
from tasks import notify
from tasks.links import page_link
from tasks.runs import OUTLOOK, add_tag
from tasks.steps import step

log = logging.getLogger("stormstock")


def read_outlook(folder: Path, mirror: str | None) -> tuple[Alert, ...]:
    """Read NHC's Tropical Weather Outlook and, if it or the planner's files are new, publish it."""
    try:
        with naming_the_file(), FileLock(folder / STATE / "outlook.lock", timeout=0):
            alerts = _watch(folder, mirror, datetime.now(UTC))
    except Timeout:  # Another poll is at it.
        return ()
    except StormstockError as fault:
        alerts = (Alert("outlook_unread", f"The outlook could not be kept. {fault}"),)
    for alert in alerts:
        log.warning(alert.message)
    return alerts


def _watch(folder: Path, mirror: str | None, now: datetime) -> tuple[Alert, ...]:
    watched = Watched.load(folder)
    before = watched.model_copy()
    watched.fetch(downloader_for(mirror), now)
    if watched.outlook and (basis := watched.basis(folder)) != watched.published:
        try:
            watched.result, image = assess_watched(folder, watched)
            watched.save(folder)
            _publish(folder, watched.result, watched.trouble(now), image)
            watched.published = basis
        except Exception as error:  # The pages must say so, and the next poll tries again.
            log.exception("The outlook could not be published.")
            text = f"The latest outlook could not be published, so see NHC's own site. {error}"
            watched.unread += (Alert("outlook_unread", text),)
    if watched != before:  # Most polls change nothing, and the pages would read it again.
        watched.save(folder)
    return (*watched.trouble(now), *watched.map_alerts)


@step("publish-outlook")
def _publish(
    folder: Path, result: OutlookResult, trouble: tuple[Alert, ...], image: bytes | None
) -> None:
    # Imported here, since most polls find nothing new.
    from stormstock.reports.outlook import outlook_markdown, save_page
    from stormstock.storage import results
    from tasks.artifacts import publish

    result = result.replace(alerts=(*trouble, *result.alerts))
    results.keep(folder, "outlook", f"outlook-{result.issued:%Y%m%dT%H%M}", result.to_json())
    if result.that_matter:
        save_page(folder, result, image)
    notify.announce_outlook(folder, result)
    markdown = outlook_markdown(result, image, page_link("outlook"))
    publish(create_markdown_artifact, markdown, key=OUTLOOK)
    add_tag(UUID(flow_run.id), OUTLOOK)
