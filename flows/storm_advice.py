"""The run on each advisory: the winds at the sites, then order or wait for each product."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from stormstock.errors import InputError
from stormstock.noaa.advisory_text import read_advisory_file
from stormstock.results.base import Json
from stormstock.storage.inbox import Inbox
from tasks.advice import (
    describe_advice,
    draw_map,
    order_or_wait,
    publish_advice,
    read_advisory,
    review_stock,
    simulate_ensemble,
    store_advice,
    write_page,
)
from tasks.history import read_project
from tasks.notify import announce_advice
from tasks.runs import show_alive


def _run_name() -> str:
    try:
        advisory = read_advisory_file(flow_run.parameters["advisory"])
    except InputError:  # The run's own task reports it.
        return "unreadable-advisory"
    return "-".join([*advisory.name.lower().split(), advisory.number])


@flow(name="storm-advice", flow_run_name=_run_name, on_running=[show_alive])
def storm_advice(project: str, advisory: str, watched: bool = False) -> Json:
    """Say whether to order now or wait. `advisory` is the path of the advisory's file.

    If the watcher started the run and holds a later advisory, the advice is only for the record.
    """
    business = read_project(project)
    storm = read_advisory(advisory)

    winds = simulate_ensemble(business, storm)
    reviewed = review_stock(business, storm)
    decision = order_or_wait(reviewed, storm, winds)
    result = describe_advice(business, storm, winds, reviewed, decision)

    # In this order, so that a fault in publishing cannot lose the advice.
    store_advice(business.folder, result)
    image = draw_map(business.sites, storm, winds)
    page = write_page(business.folder, result, image)
    entry = Inbox(business.folder).entry_at(Path(advisory)) if watched else None
    superseded = bool(entry and not entry.is_latest)
    if not superseded:
        announce_advice(business.folder, result)
        publish_advice(result, image)
    if entry:
        entry.mark_done()
    files = [str(page)] if page else []
    return result.replace(run_id=flow_run.id, files=files, superseded=superseded).to_json()
