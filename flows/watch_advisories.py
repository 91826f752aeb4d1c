"""One poll of NHC's feed, and advice on whatever is new."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import Timeout
from prefect import State, flow

from stormstock.errors import DataError, StormstockError, UnsavedError
from stormstock.monitoring.polling import Poll
from stormstock.results.alerts import Alert
from stormstock.results.base import Json, distinct_alerts
from stormstock.results.storm import AdviceResult, NewAdvisory, PollResult
from stormstock.storage.inbox import Inbox
from tasks.runs import ADVICE, show_alive
from tasks.watching import heartbeat, poll_nhc, sister_deployments, start_runs, tidy_up

_NOT_POLLED = Poll(alerts=(Alert("not_polled", "NHC was not polled, since this run is offline."),))


@flow(name="watch-advisories", flow_run_name="poll", on_running=[show_alive])
def watch_advisories(project: str, mirror: str | None = None, offline: bool = False) -> Json:
    """Keep each new forecast advisory, and start one storm-advice run for it."""
    folder, deployments = Path(project), sister_deployments()
    poll = _NOT_POLLED if offline else poll_nhc(folder, mirror)

    start_runs(folder, deployments)
    runs = [] if ADVICE in deployments else _advise_here(folder, mirror, offline)
    tidy_up(folder, deployments)
    new = tuple(NewAdvisory(storm=each.storm, advisory=each.number) for each in poll.new)
    advised = _advice_of(runs, new)

    # Last, since what is owed from earlier polls does not need NHC.
    if poll.failure and not advised:
        raise DataError(poll.failure)
    alerts = poll.alerts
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
            advised.append(AdviceResult.model_validate(run.result()))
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
    """With no deployment to hand them to, the advisories are advised on as subflows."""
    from flows.storm_advice import storm_advice  # A scheduled poll need not wait for the models.

    runs = []
    for entry in Inbox(folder).due():
        # Where another poll holds the lock, that one is advising.
        with suppress(Timeout), entry.lock().acquire(timeout=0):
            if not entry.done:
                runs.append(
                    storm_advice(
                        str(folder),
                        str(entry.path),
                        watched=True,
                        mirror=mirror,
                        offline=offline,
                        return_state=True,
                    )
                )
    return runs
