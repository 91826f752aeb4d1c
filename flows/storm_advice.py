"""The run on each advisory or review: the winds at the sites, then order or wait."""

import logging
from datetime import datetime
from pathlib import Path

from prefect import Flow, flow
from prefect.runtime import flow_run

from stormstock.errors import StormstockError
from stormstock.hazard.wind.probabilities import SiteWinds
from stormstock.inputs.as_of import read_as_of
from stormstock.inputs.project import Project
from stormstock.monitoring.follow_up import FollowUp, unpublished_advice, with_missed_reviews
from stormstock.monitoring.owed import Job, job_for
from stormstock.noaa.advisory import Advisory
from stormstock.noaa.download import downloader_for
from stormstock.results.base import Json
from stormstock.results.storm import AdviceResult
from stormstock.stock.storm_past import StormPast
from stormstock.storage.given import read_given
from stormstock.storage.inbox import Inbox
from stormstock.storage.public import PublicFound
from tasks.advice import (
    add_warnings,
    describe_advice,
    draw_map,
    estimate_stock,
    gather_past,
    keep_advisories,
    order_or_wait,
    publish_advice,
    publish_moves,
    read_advisories,
    read_warnings,
    simulate_ensemble,
    store_advice,
    write_reports,
)
from tasks.connections import catch_up_with_systems, send_outputs
from tasks.history import read_project
from tasks.notify import announce_advice
from tasks.runs import ADVICE, run_name, show_alive
from tasks.steps import saving

log = logging.getLogger("stormstock")


def _subject() -> str:
    given = flow_run.parameters
    paths = [Path(path) for path in (given["advisory"], *(given.get("past") or ()))]
    try:
        as_of = read_as_of(given["as_of"]) if given.get("as_of") else None
        advisory = read_given(Path(given["project"]), paths, None, as_of).advisories[-1]
    except StormstockError:  # It is yet to be fetched, or the run's own task reports the fault.
        return "-at-".join(filter(None, [paths[0].stem, given.get("as_of")]))
    return _name_for(advisory, as_of)


def _name_for(advisory: Advisory, as_of: datetime | None) -> str:
    later = ["at", f"{as_of:%Y%m%dT%H%MZ}"] if as_of and as_of != advisory.issued else []
    return "-".join([*advisory.name.lower().split(), advisory.number, *later])


@flow(name=ADVICE, flow_run_name=run_name(_subject), on_running=[show_alive])
def storm_advice(
    project: str,
    advisory: str,
    watched: bool = False,
    past: list[str] | None = None,
    mirror: str | None = None,
    offline: bool = False,
    as_of: str | None = None,
    act_now: bool = False,
) -> Json:
    """Say whether to order now or wait, on the latest advisory in `advisory` and `past`.

    Each is the path of a file or a folder, a name in NHC's archive such as al092022-014, or the id
    of a storm that the project has kept. A Public Advisory among them gives NHC's warnings, and is
    otherwise fetched. `as_of` is a later time to advise at, or "now".
    With `act_now`, orders and trucks need not wait for the next of the `decision_times`.
    If the watcher started the run and holds a later advisory, the advice is only for the record.
    """
    catch_up_with_systems(Path(project))
    business, time = read_project(project), read_as_of(as_of) if as_of else None
    entry = Inbox(business.folder).entry_at(Path(advisory)) if watched else None
    # A run may have waited through downtime, so what is owed now counts, and not its parameters.
    job = job_for(business.folder, entry, is_review=bool(as_of)) if entry else None
    if entry and not job:
        log.info("This review is no longer owed.")
        return {}
    time = job.as_of if job else time

    downloader = None if offline else downloader_for(mirror)
    given = read_advisories(business.folder, [advisory, *(past or ())], downloader, time)
    history, storm = gather_past(business, given.advisories, downloader, time), given.advisories[-1]

    winds = simulate_ensemble(business, storm)
    public = read_warnings(business.folder, given, history.now, downloader)
    if not (job and (result := unpublished_advice(business, job))):
        # The reviews that follow keep to the usual times, so only the decision sees this one.
        acting = business.acting_at(history.now) if act_now else business
        stock = estimate_stock(acting, history, winds)
        decision = order_or_wait(stock, storm, winds)
        result = describe_advice(acting, storm, winds, stock, decision, given.alerts)
        result = with_missed_reviews(add_warnings(result, public), job)
    return _store_and_publish(business, history, winds, result, public, job)


def _store_and_publish(
    business: Project,
    history: StormPast,
    winds: SiteWinds,
    result: AdviceResult,
    public: PublicFound,
    job: Job | None = None,
) -> Json:
    """`job` is what was owed, if the watcher started the run."""
    follow_up = FollowUp(business, history.latest, result, job)
    with saving(result.replace(superseded=bool(job and not job.is_current))):
        # In this order, so that a fault in publishing cannot lose the advice.
        follow_up.begin()
        store_advice(business.folder, result)
        image = draw_map(business, history.latest, winds, result)
        saved = write_reports(business, result, image)
        superseded = follow_up.is_superseded()
        if not superseded:
            announce_advice(business.folder, result, saved)
            publish_advice(business, result, image)
            if business.by_site:
                publish_moves(business.folder, result)
        # Only now, since the watcher takes a kept advisory for one whose advice was delivered.
        keep_advisories(business.folder, history, public)
        follow_up.end()
        send_outputs(business.folder)
    files = [str(path) for path in saved]
    return result.replace(run_id=flow_run.id, files=files, superseded=superseded).to_json()


def flow_to_publish(
    business: Project,
    history: StormPast,
    winds: SiteWinds,
    result: AdviceResult,
    public: PublicFound,
) -> Flow[..., Json]:
    """The end of the same run, for advice that `stormstock advise` has worked out already.

    The advice is no parameter of the flow, since Prefect would send all of it to the server.
    """
    name = _name_for(history.latest, history.as_of)

    @flow(name=ADVICE, flow_run_name=run_name(name), on_running=[show_alive])
    def publish(project: str) -> Json:
        return _store_and_publish(business, history, winds, result, public)

    return publish
