"""The run on each advisory: the winds at the sites, then order or wait for each product."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from stormstock.errors import InputError
from stormstock.noaa.advisory_files import read_storm
from stormstock.noaa.download import downloader_for
from stormstock.results.base import Json
from stormstock.storage.inbox import Inbox
from tasks.advice import (
    describe_advice,
    draw_map,
    gather_past,
    keep_advisories,
    order_or_wait,
    publish_advice,
    publish_moves,
    read_advisories,
    review_stock,
    simulate_ensemble,
    store_advice,
    write_reports,
)
from tasks.history import read_project
from tasks.notify import announce_advice
from tasks.rehearsal import end_rehearsal
from tasks.runs import show_alive


def _run_name() -> str:
    paths = [flow_run.parameters["advisory"], *(flow_run.parameters.get("past") or ())]
    try:
        advisory = read_storm([Path(path) for path in paths], None)[0][-1]
    except InputError:  # It is yet to be fetched, or the run's own task reports the fault.
        return Path(paths[0]).stem
    return "-".join([*advisory.name.lower().split(), advisory.number])


@flow(name="storm-advice", flow_run_name=_run_name, on_running=[show_alive])
def storm_advice(
    project: str,
    advisory: str,
    watched: bool = False,
    past: list[str] | None = None,
    mirror: str | None = None,
    offline: bool = False,
) -> Json:
    """Say whether to order now or wait, on the latest advisory in `advisory` and `past`.

    Each is the path of a file or a folder, or a name in NHC's archive such as al092022-014.
    If the watcher started the run and holds a later advisory, the advice is only for the record.
    """
    business = read_project(project)
    downloader = None if offline else downloader_for(mirror)
    given, skipped = read_advisories([advisory, *(past or ())], downloader)
    history, storm = gather_past(business, given, downloader), given[-1]

    winds = simulate_ensemble(business, storm)
    reviewed = review_stock(business, history, winds)
    decision = order_or_wait(reviewed, storm, winds)
    result = describe_advice(business, storm, winds, reviewed, decision, skipped)
    end_rehearsal(result)

    # In this order, so that a fault in publishing cannot lose the advice.
    store_advice(business.folder, result)
    image = draw_map(business, storm, winds, result)
    saved = write_reports(business, result, image)
    entry = Inbox(business.folder).entry_at(Path(advisory)) if watched else None
    superseded = bool(entry and not entry.is_latest)
    if not superseded:
        announce_advice(business.folder, result)
        publish_advice(result, image)
        if business.by_site:
            publish_moves(result)
    # Only now, since the watcher takes a kept advisory for one whose advice has been delivered.
    keep_advisories(business.folder, history)
    if entry:
        entry.mark_done()
    files = [str(path) for path in saved]
    return result.replace(run_id=flow_run.id, files=files, superseded=superseded).to_json()
