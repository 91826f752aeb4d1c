"""One poll of NHC's feed, advice on whatever is new or due for review, and then the outlook."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import Timeout
from prefect import State, flow
from prefect.runtime import flow_run

from stormstock.errors import DataError, StormstockError, UnsavedError
from stormstock.inputs.folders import is_project
from stormstock.monitoring.owed import advice_owed
from stormstock.results.alerts import Alert
from stormstock.results.base import Json, distinct_alerts
from stormstock.results.storm import AdviceResult, NewAdvisory, PollResult
from tasks.connections import tend_connections
from tasks.outlook import read_outlook
from tasks.runs import ADVICE, run_name, show_alive
from tasks.watching import (
    check_nothing,
    heartbeat,
    poll_nhc,
    read_warnings,
    sister_deployments,
    start_runs,
    tidy_up,
)


def _subject() -> str:
    return "offline-poll-checked-nothing" if flow_run.parameters.get("offline") else "poll"


@flow(name="watch-advisories", flow_run_name=run_name(_subject), on_running=[show_alive])
def watch_advisories(project: str, mirror: str | None = None, offline: bool = False) -> Json:
    """Keep each new forecast advisory, and start a storm-advice run for it and each review.

    Then read the Tropical Weather Outlook, for storms that have not yet formed.
    """
    folder, deployments = Path(project), sister_deployments()
    poll = check_nothing() if offline else poll_nhc(folder, mirror)

    start_runs(folder, deployments)
    runs = [] if ADVICE in deployments else _advise_here(folder, mirror, offline)
    # Only now, since neither the warnings nor the outlook may hold up advice.
    alerts = poll.alerts
    if not offline and is_project(folder):
        alerts += read_warnings(folder, mirror) + read_outlook(folder, mirror)
    tidy_up(folder, deployments)
    alerts += tend_connections(folder)
    new = tuple(NewAdvisory(storm=each.storm, advisory=each.number) for each in poll.new)
    advised = _advice_of(runs, new)

    # Last, since what is owed from earlier polls does not need NHC.
    if poll.failure and not advised:
        raise DataError(poll.failure)
    if poll.failure:
        alerts += (Alert("poll_failed", poll.failure),)
    elif not offline:
        alerts += heartbeat(folder)
    return PollResult(alerts=alerts, new=new, advised=advised).to_json()


def _advice_of(runs: list[State[Any]], new: tuple[NewAdvisory, ...]) -> tuple[AdviceResult, ...]:
    """Raises any run's fault, now that all have had a turn. It carries the advice that was made."""
    advised, faults = [], list[BaseException]()
    for run in runs:
        try:
            if document := run.result():
                advised.append(AdviceResult.model_validate(document))
        except UnsavedError as fault:
            advised.append(fault.answer)
            faults.append(fault)
        except StormstockError as fault:
            faults.append(fault)
    if faults and advised:
        message = "\n".join(dict.fromkeys(map(str, faults)))
        alerts = distinct_alerts(*(each for each in advised if not each.superseded))
        raise UnsavedError(message, PollResult(alerts=alerts, new=new, advised=tuple(advised)))
    if faults:
        raise faults[0]
    return tuple(advised)


def _advise_here(folder: Path, mirror: str | None, offline: bool) -> list[State[Any]]:
    """With no deployment to hand it to, the advice that is owed is given in subflows."""
    from flows.storm_advice import storm_advice  # A scheduled poll need not wait for the models.

    runs, tried = [], set[str]()
    # Listed afresh each time, since a review may be due as soon as an advisory has had its advice.
    while job := next((each for each in advice_owed(folder) if each.key not in tried), None):
        tried.add(job.key)
        # Where another poll holds the lock, that one is advising.
        with suppress(Timeout), job.entry.lock().acquire(timeout=0):
            if job.key in {each.key for each in advice_owed(folder)}:
                options = job.parameters | {"mirror": mirror, "offline": offline}
                runs.append(storm_advice(str(folder), **options, return_state=True))
    return runs
