"""Record one order, run or load of a checklist as the planner has filled it in.

`accept` picks orders by their names. Here each is given with what the planner saw of it, so that
two people who work at once neither record it twice nor undo each other's changes.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from stormstock.errors import FieldError, InputError
from stormstock.jobs.accept import (
    change_orders,
    check_sites,
    if_exported,
    if_far_more,
    refuse_if_received,
)
from stormstock.results.alerts import Alert
from stormstock.results.stock import AcceptResult
from stormstock.stock.checklist import Batch, Item, checklist, recorded_for
from stormstock.stock.recording import Recording
from stormstock.storage.ledger import Recorded, advised_lines
from stormstock.storage.results import StoredResults
from stormstock.storage.summaries import Summary
from stormstock.text import counted


@dataclass(frozen=True)
class Entry:
    """The units that an item is to have, and its `Item.recorded` when the planner looked."""

    units: int
    seen: int | None


@dataclass(frozen=True)
class Filled:
    """A batch as the planner filled it in. Items with no entry are left as they are.

    Attributes:
        source: The id of a result, or the month or storm for which the batch is recorded.
        entries: By `Item.key`.
        leaves: When it was placed or left. `seen_leaving` is the time that the planner was shown.
        arrives: When it arrives, if the planner knows better. `arriving` limits that to one item.
    """

    source: str
    batch: str
    entries: Mapping[str, Entry]
    order_id: str | None = None
    seen_leaving: datetime | None = None
    leaves: datetime | None = None
    arrives: datetime | None = None
    arriving: str | None = None


def record(folder: Path, filled: Filled) -> AcceptResult:
    """Make the ledger agree with the entries. If any is refused, nothing is changed."""
    return change_orders(folder, lambda recording, stored: _record(filled, recording, stored))


def _record(filled: Filled, recording: Recording, stored: StoredResults) -> Iterator[str | Alert]:
    book = recording.book
    result = next((each for each in stored.summaries if each.id == filled.source), None)
    batches = (
        checklist(book, result, advised_lines(book.project.folder, result))
        if result
        else recorded_for(book, filled.source)
    )
    if not (batch := next((each for each in batches if each.key == filled.batch), None)):
        raise InputError("Nothing was changed: this order's products or supplier have changed.")
    units = _units_wanted(batch, filled.entries)
    delay = _delay(batch, filled)

    def arrival(item: Item) -> datetime | None:
        is_meant = filled.arriving in (None, item.key) and filled.arrives != item.arrives
        return filled.arrives if is_meant else None

    new = [item for item in batch.waiting if item.key in units]
    if result and new:
        _add(recording, result, new, units, delay, arrival, filled.order_id)
    # What is recorded of an order stays as it was placed, when the rest is placed later.
    delay = timedelta() if batch.waiting and batch.kind == "order" else delay
    changed = [
        item
        for item in batch.items
        if item.matches and _correct(recording, item, units.get(item.key), delay, arrival(item))
    ]
    for item in (*new, *changed):
        if item.key in units:
            yield from if_far_more(item.units_advised, units[item.key], item.product.called)
    yield from if_exported([match for item in changed for match in item.matches])
    yield from _outcome(batch, new, changed, units)


def _units_wanted(batch: Batch, entries: Mapping[str, Entry]) -> dict[str, int]:
    """The entries that ask for a change. One that somebody else has changed since is refused."""
    wanted, faults = {}, {}
    for item in batch.items:
        entry = entries.get(item.key)
        if not entry or entry.units in (item.recorded, entry.seen):
            continue
        if entry.seen != item.recorded:
            faults[item.key] = (
                f"Somebody has recorded {item.units:,} since you opened this page. Send it again "
                f"to make that {entry.units:,}."
            )
        elif item.overtaken and entry.units and batch.kind == "order":
            faults[item.key] = (
                "Another order of this was recorded after these figures were worked out, so it "
                "could be bought twice. Put 0 here, and work them out again. If you did place "
                "both, add this one under “Something else that you ordered”."
            )
        wanted[item.key] = entry.units
    if faults:
        raise FieldError(faults)
    return wanted


def _delay(batch: Batch, filled: Filled) -> timedelta:
    """A time that was left as it was shown must not undo somebody else's correction."""
    if not filled.leaves or filled.leaves == filled.seen_leaving:
        return timedelta()
    return filled.leaves - batch.leaves


def _add(
    recording: Recording,
    result: Summary,
    items: Sequence[Item],
    units: Mapping[str, int],
    delay: timedelta,
    arrival: Callable[[Item], datetime | None],
    order_id: str | None,
) -> None:
    lines: list[Recorded] = []
    for item in items:
        shares = recording.shares(units[item.key], [line.order for line in item.advised])
        for line, share in zip(item.advised, shares, strict=True):
            placed, arrives = line.order.leaves + delay, arrival(item) or line.order.arrives + delay
            _check_times(placed, arrives)
            order = replace(line.order, quantity=share, placed=placed, arrives=arrives)
            lines.append(replace(line, order=order))
    check_sites(recording.book.project, result, [line for line in lines if line.order.quantity])
    recording.accept(result, lines, order_id)


def _correct(
    recording: Recording, item: Item, units: int | None, delay: timedelta, arrives: datetime | None
) -> bool:
    """Whether there was anything to change."""
    if units is None and not (delay or (arrives and item.recorded)):
        return False
    refuse_if_received(item.matches)
    placed = item.order.leaves + delay
    _check_times(placed, arrives or item.order.arrives + delay)
    recording.change(item.matches, units, arrives, placed if delay else None)
    return True


def _check_times(placed: datetime, arrives: datetime) -> None:
    if arrives < placed:
        raise FieldError({"arrives": "It cannot arrive before it is ordered or leaves."})


def _outcome(
    batch: Batch, new: Sequence[Item], changed: Sequence[Item], units: Mapping[str, int]
) -> Iterator[str]:
    if placed := [item for item in new if units[item.key]]:
        total = sum(units[item.key] for item in placed)
        yield f"Recorded {counted(len(placed), 'line')}, with {counted(total, 'unit')}."
    if declined := len(new) - len(placed):
        done = "ordered" if batch.kind == "order" else "sent"
        yield f"Noted {counted(declined, 'line')} as not {done}."
    for item in changed:
        if item.key in units:
            yield f"{item.product.called}: {item.units:,} is now {units[item.key]:,}."
    if any(item.key not in units for item in changed):
        yield "Corrected the times."
    if any(item.recorded and item.key in units for item in changed):
        yield f"Tell the {'supplier' if batch.kind == 'order' else 'driver'}."
    if not (new or changed):
        yield "That is how it was recorded already, so nothing was changed."
