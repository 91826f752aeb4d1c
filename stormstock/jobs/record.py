"""Record one order, run or load of a checklist as the planner has filled it in.

`accept` picks orders by their names. Here each is given with what the planner saw of it, so that
two people who work at once neither record it twice nor undo each other's changes.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

from stormstock.errors import ConflictError, FieldError, InputError
from stormstock.inputs.project import Project
from stormstock.jobs.accept import (
    ADVICE_KEEPS,
    change_orders,
    check_sites,
    if_exported,
    if_far_more,
    if_more_than_there_is,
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

NO_SUCH_BATCH = "Nothing was changed: this order's products or supplier have changed."
ARRIVES_TOO_SOON = "It cannot arrive before it is ordered or leaves."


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
        order_id: The planner's own number for new lines. `new_number` is for those recorded.
        leaves: When it is placed or leaves. What is recorded already takes this time only if the
            planner changed it from `leaves_shown`.
        arrives: When it arrives, if the planner knows better. `arriving` limits that to one item.
        is_extra: The planner has confirmed that it adds to an order that its advice does not count.
    """

    source: str
    batch: str
    entries: Mapping[str, Entry]
    order_id: str | None = None
    new_number: str | None = None
    leaves: datetime | None = None
    leaves_shown: datetime | None = None
    arrives: datetime | None = None
    arriving: str | None = None
    is_extra: bool = False


@dataclass(frozen=True)
class _Step:
    """What is to happen to one item. What is None stays as it is."""

    item: Item
    units: int | None
    delay: timedelta
    arrives: datetime | None
    number: str | None


def record(folder: Path, filled: Filled, now: datetime) -> AcceptResult:
    """Make the ledger agree with the entries. If any is refused, nothing is changed."""
    return change_orders(folder, lambda recording, stored: _record(filled, recording, stored, now))


def _record(
    filled: Filled, recording: Recording, stored: StoredResults, now: datetime
) -> Iterator[str | Alert]:
    book = recording.book
    result = next((each for each in stored.summaries if each.id == filled.source), None)
    batches = (
        checklist(book, result, advised_lines(book.project.folder, result))
        if result
        else recorded_for(book, filled.source)
    )
    if not (batch := next((each for each in batches if each.key == filled.batch), None)):
        raise InputError(NO_SUCH_BATCH)
    steps = list(_steps(batch, filled))
    new, changed = [e for e in steps if not e.item.matches], [e for e in steps if e.item.matches]

    # Corrections come first, since a line that joins a run takes the time that the run has.
    for step in changed:
        refuse_if_received(step.item.matches)
        placed = step.item.order.leaves + step.delay if step.delay else None
        recording.change(
            step.item.matches, step.units, step.arrives, placed, renumbered=step.number
        )
    if result and new:
        _add(recording, result, new, filled.order_id)

    for step in steps:
        yield from _if_unusual(book.project, step.item, step.units or 0)
    yield from if_exported([match for step in changed for match in step.item.matches])
    yield from _if_dated_long_ago(steps, filled, now)
    yield from _outcome(batch, new, changed)


def _steps(batch: Batch, filled: Filled) -> Iterator[_Step]:
    units = _units_wanted(batch, filled)
    leaves = filled.leaves or batch.leaves
    retimed = _to_retime(batch, filled)
    for item in batch.items:
        is_placed_now = not item.recorded and bool(units.get(item.key))
        delay = leaves - batch.leaves if is_placed_now or item in retimed else timedelta()
        arrives = filled.arrives if filled.arriving in (None, item.key) else None
        if not (is_placed_now or item.recorded) or (arrives == item.arrives and not delay):
            arrives = None
        if arrives and arrives < item.order.leaves + delay:
            raise FieldError({"arrives": ARRIVES_TOO_SOON})
        is_renumbered = (item.recorded or is_placed_now) and filled.new_number not in (
            None,
            item.order.order_id,
        )
        number = filled.new_number if is_renumbered else None
        if item.key in units or (item.matches and (delay or arrives or number)):
            yield _Step(item, units.get(item.key), delay, arrives, number)


def _units_wanted(batch: Batch, filled: Filled) -> dict[str, int]:
    """The entries that ask for a change. One that somebody else has changed since is refused."""
    wanted, conflicts = {}, {}
    for item in batch.items:
        entry = filled.entries.get(item.key)
        if entry and entry.units not in (item.recorded, entry.seen):
            wanted[item.key] = entry.units
            if entry.seen != item.recorded:
                conflicts[item.key] = (
                    f"Somebody has recorded {item.units:,} since you opened this page. Send it "
                    f"again to make that {entry.units:,}."
                )
    if conflicts:
        raise ConflictError(conflicts)
    text = (
        "Some of this was recorded after these figures were worked out, so it could be bought or "
        "sent twice. Work them out again or, if this really is more, tick the box below."
    )
    twice = {item.key: text for item in batch.items if item.overtaken and wanted.get(item.key)}
    if twice and not filled.is_extra:
        raise FieldError(twice)
    return wanted


def _to_retime(batch: Batch, filled: Filled) -> list[Item]:
    """A truck leaves as one. But a part of an order stays as it was when the rest is placed."""
    if filled.leaves in (None, filled.leaves_shown, batch.leaves):
        return []
    if batch.kind == "order" and batch.waiting:
        return []
    if batch.standing and batch.leaves != filled.leaves_shown:
        text = "Somebody has recorded another time since you opened this page. Send it again to"
        raise ConflictError({"leaves": f"{text} use yours."})
    return [item for item in batch.items if item.matches]


def _add(
    recording: Recording, result: Summary, steps: Sequence[_Step], order_id: str | None
) -> None:
    lines: list[Recorded] = []
    for step in steps:
        shares = recording.shares(step.units or 0, [line.order for line in step.item.advised])
        for line, share in zip(step.item.advised, shares, strict=True):
            placed, arrives = line.order.leaves + step.delay, line.order.arrives + step.delay
            order = replace(
                line.order, quantity=share, placed=placed, arrives=step.arrives or arrives
            )
            lines.append(replace(line, order=order))
    check_sites(recording.book.project, result, [line for line in lines if line.order.quantity])
    recording.accept(result, lines, order_id)


def _if_unusual(project: Project, item: Item, units: int) -> Iterator[Alert]:
    product = item.product
    if units == item.units_advised:
        return
    yield from if_far_more(item.units_advised, units, product.called)
    if item.order.origin:
        yield from if_more_than_there_is(project, replace(item.order, quantity=units))
    if units % product.pack_size:
        text = f"{units:,} of {product.called} is not a whole number of packs of"
        yield Alert("quantity_unusual", f"{text} {product.pack_size:,}. Check that it is in units.")


def _if_dated_long_ago(steps: Sequence[_Step], filled: Filled, now: datetime) -> Iterator[Alert]:
    """A time that the planner left as it was shown may not be when the order was really placed."""
    placed = next((each for each in steps if each.units and not each.item.recorded), None)
    if not placed or filled.leaves != filled.leaves_shown:
        return
    late = now - (placed.item.order.leaves + placed.delay)
    remedy = "If it was later, correct that below, since it will arrive later too."
    if placed.item.order.storm and late > ADVICE_KEEPS:
        hours = late // timedelta(hours=1)
        yield Alert("old_advice", f"This is dated {hours:,} hours ago, as advised. {remedy}")
    elif late.days > 0:
        yield Alert("old_plan", f"This is dated {counted(late.days, 'day')} ago. {remedy}")


def _outcome(batch: Batch, new: Sequence[_Step], changed: Sequence[_Step]) -> Iterator[str]:
    if placed := [step.units for step in new if step.units]:
        yield f"Recorded {counted(len(placed), 'line')}, with {counted(sum(placed), 'unit')}."
    if declined := len(new) - len(placed):
        done = "ordered" if batch.kind == "order" else "sent"
        yield f"Noted {counted(declined, 'line')} as not {done}."
    for step in changed:
        if step.units is not None:
            yield f"{step.item.product.called}: {step.item.units:,} is now {step.units:,}."
    if any(step.item.recorded and (step.delay or step.arrives) for step in changed):
        yield "Corrected the times."
    if number := next((step.number for step in changed if step.number), None):
        yield f"Its number is now {number}."
    if any(step.item.recorded and step.units is not None for step in changed):
        yield f"Tell the {'supplier' if batch.kind == 'order' else 'driver'}."
    if not (new or changed):
        yield "That is recorded already, so nothing was changed."
