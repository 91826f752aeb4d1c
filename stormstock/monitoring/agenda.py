"""What the planner should know now: if NHC is watched, what is due, and how old the count is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from stormstock.inputs.project import Project
from stormstock.inputs.schemas import OPEN_ORDERS
from stormstock.monitoring.polling import Memory
from stormstock.reports.storm.advice_words import first_cut_off
from stormstock.reports.storm.times import between_decisions, decision_time, review
from stormstock.results.plan import PlanResult
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import unknown_to
from stormstock.stock.counts import earlier_runs, with_counts_dated
from stormstock.stock.orders import OrderBook
from stormstock.storage.summaries import Summary, newest

# Polls are five minutes apart, so by now two have been missed.
POLL_OVERDUE = timedelta(minutes=12)
# A storm stays in view for so long after its last advice.
_IN_VIEW = timedelta(days=7)

Polling = Literal["on", "paused", "starting", "unreachable", "offline"]
_NOT_POLLING: dict[Polling, str] = {
    "paused": "The polls are paused in Prefect.",
    "starting": "The schedules are still starting.",
    "unreachable": "Prefect, which runs the polls, does not answer.",
    "offline": "stormstock was started offline, so it checks nothing.",
}


@dataclass(frozen=True)
class Watch:
    """NHC is being watched only if there is no `trouble`."""

    good_poll: datetime | None
    trouble: Sequence[str]


def watch(folder: Path, polling: Polling, now: datetime) -> Watch:
    memory = Memory.load(folder)
    if polling != "on":
        return Watch(memory.good_poll, [_NOT_POLLING[polling]])
    if memory.trouble:
        return Watch(memory.good_poll, memory.trouble)
    if not memory.good_poll:
        return Watch(None, ["The first poll has not ended yet."])
    is_overdue = abs(now - memory.good_poll) > POLL_OVERDUE
    return Watch(
        memory.good_poll, ["The polls, due every five minutes, have stopped."] * is_overdue
    )


def storms_in_view(summaries: Sequence[Summary], now: datetime) -> list[Summary]:
    """The advice in force on each recent storm, the latest storm first."""
    recent = {e.storm for e in summaries if e.storm and now - max(e.time, e.made_at) < _IN_VIEW}
    found = filter(None, (newest(summaries, storm, now) for storm in recent))
    return sorted(found, key=lambda each: each.rank, reverse=True)


def time_to_advise(advice: Summary, now: datetime) -> datetime:
    """Now, unless the storm is of another time: a trial of the past stays where it is."""
    return max(now, advice.time) if now - advice.time < _IN_VIEW else advice.time


def matters(advice: AdviceResult) -> bool:
    """Whether the storm threatens a site, or brings any demand."""
    wanted = any((each.expected_demand or 0) >= 1 for each in advice.advice)
    return advice.threatens or wanted or bool(advice.shipments)


def deadlines(advice: AdviceResult, *, has_work: bool) -> list[tuple[datetime, str]]:
    """The times to keep, the soonest first. `has_work` if some of it is still to be recorded."""
    waits = [each.decide_by for each in advice.advice if each.action == "wait" and each.decide_by]
    found = [(min(waits), "Be ready to order")] if waits else []
    if has_work:
        found.append((decision_time(advice), "Place the orders and send the trucks"))
    elif between_decisions(advice):
        found.append((decision_time(advice), "Your next decision"))
    if cut_off := first_cut_off(advice):
        found.append((cut_off[0], f"Last safe truck to {cut_off[1]}"))
    if advice.next_review:
        found.append((advice.next_review, f"Next {review(advice)}"))
    return sorted(found)


def changed_since(
    book: OrderBook, summary: Summary, result: PlanResult | AdviceResult
) -> list[str]:
    """What a result did not know: files that have changed since, and orders recorded elsewhere.

    Recording the result's own orders changes open_orders.csv, and does not count.
    """
    old, new = result.inputs, book.project.checksums
    files = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    changes = [name for name in files if Path(name).stem.lower() != OPEN_ORDERS.name]
    # The ledger only grows, so the lines that the result knew are the first of today's.
    pairs = zip(result.recorded, book.recorded(summary.subject), strict=False)
    corrected = any(
        (old.quantity, old.placed) != (new.quantity, new.placed)
        for old, new in pairs
        if old.result != summary.id
    )
    edited = files != changes and all(e.recorded_at < summary.made_at for e in book.ledger)
    exported = book.export != result.order_export
    if corrected or edited or exported or unknown_to(summary, book.ledger):
        changes.append("your open orders")
    return changes


@dataclass(frozen=True)
class CountAge:
    """The oldest count. One that is not `dated` is as old as the first run that saw it."""

    time: datetime
    dated: bool

    def is_old(self, project: Project, now: datetime) -> bool:
        return now - self.time > timedelta(days=project.settings.stock.max_age_days)


def count_age(book: OrderBook, summaries: Sequence[Summary], now: datetime) -> CountAge | None:
    """None if there is no count at all."""
    project = book.project
    dated = with_counts_dated(project, earlier_runs(summaries, book.ledger, now), now)
    times = [count.counted_on for count in dated.counts if count.counted_on]
    return CountAge(min(times), all(e.counted_on for e in project.counts)) if times else None
