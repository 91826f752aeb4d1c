"""The run on each advisory: the winds at the sites, then order or wait for each product."""

from prefect import flow
from prefect.runtime import flow_run

from stormstock.errors import InputError
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.results import Document
from tasks.advice import decide, publish_artifacts, read_advisory, store_advice, write_page
from tasks.history import read_project


def _run_name() -> str:
    try:
        advisory = read_advisory_file(flow_run.parameters["advisory"])
    except InputError:  # The run's own task reports it.
        return "unreadable-advisory"
    return "-".join([*advisory.name.lower().split(), advisory.number])


@flow(name="storm-advice", flow_run_name=_run_name)
def storm_advice(project: str, advisory: str) -> Document:
    """Say whether to order now or wait. `advisory` is the path of the advisory's file."""
    business = read_project(project)
    document, image = decide(business, read_advisory(advisory))

    # In this order, so that a fault in publishing cannot lose the advice.
    store_advice(business.folder, document)
    page = write_page(business.folder, document, image)
    publish_artifacts(document, image)
    return document | {"run_id": flow_run.id, "files": [str(page)]}
