"""The run on each advisory: the winds at the sites, then order or wait for each product."""

from pathlib import Path

from prefect import Flow, flow
from prefect.runtime import flow_run

from stormstock.errors import InputError
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.project import Project
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.advisory_files import read_storm
from stormstock.noaa.download import downloader_for
from stormstock.results.base import Json
from stormstock.results.storm import AdviceResult
from stormstock.stock.storm_past import StormPast
from stormstock.storage.inbox import Entry, Inbox
from tasks.advice import (
    describe_advice,
    draw_map,
    estimate_stock,
    gather_past,
    keep_advisories,
    order_or_wait,
    publish_advice,
    publish_moves,
    read_advisories,
    simulate_ensemble,
    store_advice,
    write_reports,
)
from tasks.history import read_project
from tasks.notify import announce_advice
from tasks.runs import ADVICE, show_alive
from tasks.steps import saving


def _run_name() -> str:
    paths = [flow_run.parameters["advisory"], *(flow_run.parameters.get("past") or ())]
    try:
        advisory = read_storm([Path(path) for path in paths], None)[0][-1]
    except InputError:  # It is yet to be fetched, or the run's own task reports the fault.
        return Path(paths[0]).stem
    return _name_for(advisory)


def _name_for(advisory: Advisory) -> str:
    return "-".join([*advisory.name.lower().split(), advisory.number])


@flow(name=ADVICE, flow_run_name=_run_name, on_running=[show_alive])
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
    given, skipped = read_advisories(business.folder, [advisory, *(past or ())], downloader)
    history, storm = gather_past(business, given, downloader), given[-1]

    winds = simulate_ensemble(business, storm)
    stock = estimate_stock(business, history, winds)
    decision = order_or_wait(stock, storm, winds)
    result = describe_advice(business, storm, winds, stock, decision, skipped)
    entry = Inbox(business.folder).entry_at(Path(advisory)) if watched else None
    return _store_and_publish(business, history, winds, result, entry)


def _store_and_publish(
    business: Project,
    history: StormPast,
    winds: SiteWinds,
    result: AdviceResult,
    entry: Entry | None = None,
) -> Json:
    """`entry` is the advisory in the inbox, if the watcher started the run."""
    with saving(result.replace(superseded=bool(entry and not entry.is_latest))):
        # In this order, so that a fault in publishing cannot lose the advice.
        store_advice(business.folder, result)
        image = draw_map(business, history.latest, winds, result)
        saved = write_reports(business, result, image)
        superseded = bool(entry and not entry.is_latest)
        if not superseded:
            announce_advice(business.folder, result)
            publish_advice(result, image)
            if business.by_site:
                publish_moves(result)
        # Only now, since the watcher takes a kept advisory for one whose advice was delivered.
        keep_advisories(business.folder, history)
        if entry:
            entry.mark_done()
    files = [str(path) for path in saved]
    return result.replace(run_id=flow_run.id, files=files, superseded=superseded).to_json()


def flow_to_publish(
    business: Project, history: StormPast, winds: SiteWinds, result: AdviceResult
) -> Flow[..., Json]:
    """The end of the same run, for advice that `stormstock advise` has worked out already.

    The advice is no parameter of the flow, since Prefect would send all of it to the server.
    """

    @flow(name=ADVICE, flow_run_name=_name_for(history.latest), on_running=[show_alive])
    def publish(project: str) -> Json:
        return _store_and_publish(business, history, winds, result)

    return publish
