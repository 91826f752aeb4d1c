"""Tasks that advise on an advisory and publish the advice."""

import logging
from pathlib import Path

from prefect import task
from prefect.artifacts import create_image_artifact, create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from stormstock.files import REPORTS, save_report
from stormstock.inputs.project import Project
from stormstock.jobs.advise import Report, advice_id, advise_on
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.reports.figures import data_uri
from stormstock.reports.storm.markdown import advice_markdown
from stormstock.reports.storm.page import advice_page
from stormstock.reports.storm.winds_document import heading
from stormstock.storage import results
from stormstock.storage.results import Document
from stormstock.text import in_markdown
from tasks.parallel import executor_for

log = logging.getLogger("stormstock")


@task(name="read-advisory")
def read_advisory(path: str) -> Advisory:
    """Read a Forecast/Advisory, saved as text or as NHC's web page."""
    return read_advisory_file(path)


@task(name="order-or-wait", cache_policy=NO_CACHE)
def decide(project: Project, advisory: Advisory) -> Report:
    """Simulate the storm, advise on every product, and draw the map."""
    log.info("Advising on %s %s, advisory %s", advisory.kind, advisory.name, advisory.number)
    with executor_for(project.settings.compute, "products") as executor:
        return advise_on(project, advisory, with_map=True, executor=executor)


@task(name="store-advice")
def store_advice(folder: Path, document: Document) -> None:
    """Put the advice in the warehouse, in place of the very same if that is there."""
    results.keep(folder, "advice", advice_id(document), document)


@task(name="write-advice-page")
def write_page(folder: Path, document: Document, image: bytes | None) -> Path | None:
    """Write the advice in reports/, as one page that needs no network."""
    path = folder / REPORTS / f"{document['storm']}-{document['advisory']}-advice.html"
    return save_report(path, advice_page(document, data_uri(image) if image else None).encode())


@task(name="publish-advice")
def publish_artifacts(document: Document, image: bytes | None) -> None:
    """Publish the advice and the map under the storm's keys, so that each has a history."""
    storm, title = document["storm"], in_markdown(heading(document))
    map_uri = data_uri(image) if image else None
    create_markdown_artifact(advice_markdown(document, map_uri), key=f"storm-advice-{storm}")
    if map_uri:
        create_image_artifact(map_uri, key=f"storm-map-{storm}", description=title)
