"""What the planner should know now: if NHC is watched, what is due, and how old the count is."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Literal

from stormstock.inputs.project import Project
from stormstock.inputs.schemas import OPEN_ORDERS, SITE_DETAILS, SITES
from stormstock.monitoring.owed import GRACE, advice_owed
from stormstock.monitoring.polling import Memory
from stormstock.reports.storm.advice_words import first_cut_offs, split_headline
from stormstock.reports.storm.load_lists import missed_start
from stormstock.reports.storm.loads import loads
from stormstock.reports.storm.times import between_decisions, decision_time, review
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import Batch, unknown_to
from stormstock.stock.counts import earlier_runs, with_counts_dated
from stormstock.stock.orders import OrderBook
from stormstock.storage.advised import begun_result
from stormstock.storage.inbox import Inbox
from stormstock.storage.ledger import knows_orders
from stormstock.storage.summaries import Summary, checksum_of, newest
from stormstock.text import counted, listed

# Polls are five minutes apart, so by now two have been missed.
POLL_OVERDUE = timedelta(minutes=12)
# A storm stays in view for so long after its last advice.
_IN_VIEW = timedelta(days=7)
_PLACES = {SITES.name, SITE_DETAILS.name}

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


def moment_of(result: Summary, now: datetime) -> datetime:
    """Now, unless the month or the storm is of another time: a trial of the past stays there."""
    is_live = now - result.time < _IN_VIEW if result.storm else result.subject == f"{now:%Y-%m}"
    return max(now, result.time) if is_live else result.time


def matters(advice: AdviceResult) -> bool:
    """Whether the storm threatens a site, or brings any demand."""
    wanted = any((each.expected_demand or 0) >= 1 for each in advice.advice)
    return advice.threatens or wanted or bool(advice.shipments)


def still_to_do(advice: AdviceResult, batches: Sequence[Batch], now: datetime) -> list[str]:
    """The advice's own words at first, and then only what is left of it."""
    waiting = [batch for batch in batches if batch.waiting]
    if is_overdue(advice, batches, now):
        return ["This advice is out of date. Work it out again before you order or send anything."]
    if all(len(batch.waiting) == len(batch.items) for batch in batches):
        return split_headline(advice)[0]
    return [f"Still to do: {in_words(waiting)}." if waiting else "All of this advice is recorded."]


def is_overdue(advice: AdviceResult, batches: Sequence[Batch], now: datetime) -> bool:
    """Whether later advice should have come, or a truck that it counts on did not leave in time."""
    if now - advice.time >= _IN_VIEW:  # It is a trial of the past.
        return False
    if advice.next_review and now > advice.next_review + GRACE:
        return True
    sent = {batch.trip: batch.leaves for batch in batches if batch.standing}
    is_left_to_do = any(batch.waiting for batch in batches)
    return is_left_to_do and any(
        missed_start(load, advice, sent.get(load.trip, now)) for load in loads(advice)
    )


def in_words(batches: Sequence[Batch]) -> str:
    """As in "2 truck runs and 1 order"."""
    kinds = Counter(batch.kind for batch in batches)
    return listed([counted(n, kind.replace("run", "truck run")) for kind, n in kinds.items()])


def deadlines(advice: AdviceResult, waiting: Sequence[Batch]) -> list[tuple[datetime, str]]:
    """The times to keep, the soonest first. `waiting` is what is still to be recorded."""
    waits = [each.decide_by for each in advice.advice if each.action == "wait" and each.decide_by]
    found = [(min(waits), "Be ready to order")] if waits else []
    if waiting:
        for words, is_order in (("Place the orders", True), ("Start loading the trucks", False)):
            times = [batch.leaves for batch in waiting if (batch.kind == "order") == is_order]
            found += [(min(times), words)] if times else []
    elif between_decisions(advice):
        found.append((decision_time(advice), "Your next decision"))
    found += [(time, f"Last safe loading for {site}") for time, site in first_cut_offs(advice)]
    if advice.next_review:
        found.append((advice.next_review, f"Next {review(advice)}"))
    return sorted(found)


def changed_since(book: OrderBook, result: Summary) -> list[str]:
    """The tables that have changed since a result, other than by recording its own orders."""
    old, new = result.inputs, book.project.checksums
    tables = {Path(name).stem.lower() for name in {*old, *new} if old.get(name) != new.get(name)}
    tables.discard(OPEN_ORDERS.name)
    is_known = knows_orders(book.project.folder, result, checksum_of(new, OPEN_ORDERS.name))
    if not is_known or unknown_to(result, book.ledger):
        tables.add(OPEN_ORDERS.name)
    return sorted(tables)


def needs_attention(advice: AdviceResult, changed: Collection[str]) -> bool:
    """A storm that was no threat may be one to a site that has been added since."""
    return matters(advice) or bool(advice.next_review and _PLACES.intersection(changed))


def unadvised(folder: Path, summaries: Sequence[Summary], now: datetime) -> dict[str, str]:
    """By storm, the advisory or review that has come and has no advice, as in "Advisory 14"."""
    advised = {(each.storm, each.advisory) for each in summaries}
    found = {
        entry.storm: f"Advisory {int(entry.number)}"
        for entry in {each.storm: each for each in Inbox(folder).entries()}.values()
        if (entry.storm, entry.number) not in advised and now - entry.received < _IN_VIEW
    }
    stored = {each.id for each in summaries}
    for job in (each for each in advice_owed(folder) if each.is_current):
        # A job is owed until its advice is published, which is some time after it is stored.
        if begun_result(entry := job.entry, job.key) in stored:
            continue
        if job.follows:
            found.setdefault(entry.storm, "A review")
        elif (entry.storm, entry.number) not in advised:
            found.setdefault(entry.storm, f"Advisory {int(entry.number)}")
        elif entry.version > 1:
            found.setdefault(entry.storm, f"A correction to advisory {int(entry.number)}")
    return found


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
