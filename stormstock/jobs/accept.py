"""`accept`: record recommended orders, each of them once, or change what was recorded."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from stormstock.clock import HOUR, midnight
from stormstock.errors import InputError, StormstockError
from stormstock.inputs.findings import nearest, quote
from stormstock.inputs.folders import find_table, one_at_a_time
from stormstock.inputs.load import current_project
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import OpenOrder
from stormstock.inputs.schemas import OPEN_ORDERS
from stormstock.inputs.tables.cells import tidy
from stormstock.reports.recorded import late_trips, remove_renumbered, show_in_reports
from stormstock.reports.storm.load_lists import why_unsafe
from stormstock.results.alerts import Alert
from stormstock.results.stock import AcceptResult
from stormstock.results.storm import AdviceResult
from stormstock.stock.checklist import not_recorded, unknown_to
from stormstock.stock.orders import Match, OrderBook, unknown_sites
from stormstock.stock.recording import Recording
from stormstock.stock.storms import AT_ONCE
from stormstock.storage import results
from stormstock.storage.ledger import Recorded, advised_lines, note_own_change, read_ledger
from stormstock.storage.summaries import Summary, checksum_of
from stormstock.storage.warehouse import WarehouseLockedError
from stormstock.text import counted, listed, named_runs

# By then NHC has issued the next advisory.
ADVICE_KEEPS = timedelta(hours=6)
_FAR_MORE = 3
MOST_UNITS = 1_000_000_000

Change = Callable[[Recording, results.StoredResults], Iterable[str | Alert]]
"""Changes the recorded orders, and yields what to tell the planner."""


@dataclass(frozen=True)
class Request:
    """What the planner asks of `accept`. docs/reference/stock.md shows each action's options.

    Attributes:
        products: With none, all of them.
        quantity: The units of one product that were really ordered, which may be 0.
        order_id: The number to give a new order, or that of the order to change.
        runs: Only the transfers on these truck runs.
        supplier: Only the purchases from this supplier.
    """

    products: Sequence[str]
    action: Literal["accept", "add", "correct", "withdraw"] = "accept"
    result_id: str | None = None
    quantity: int | None = None
    order_id: str | None = None
    placed: datetime | None = None
    arrives: datetime | None = None
    origin: str | None = None
    to: str | None = None
    storm: str | None = None
    runs: Sequence[int] = ()
    supplier: str | None = None


def accept(folder: Path, products: Sequence[str], now: datetime, **options: Any) -> AcceptResult:
    """Carry out a `Request`, in the ledger and in open_orders.csv, and show it in the reports."""
    request = _checked(Request(products, **options), current_project(folder))

    def carry_out(recording: Recording, stored: results.StoredResults) -> Iterator[str | Alert]:
        if request.action == "accept":
            yield from (_accept_runs if request.runs else _accept)(request, recording, stored, now)
        elif request.action == "add":
            yield from _add(request, recording, stored, now)
        elif request.action == "withdraw" and request.runs:
            yield from _withdraw_runs(request, recording, stored)
        else:
            yield from _change(request, recording, _standing(stored.summaries))
        if recording.rows_added:
            file = find_table(folder, OPEN_ORDERS.name) or Path(f"{OPEN_ORDERS.name}.csv")
            yield f"Added {counted(len(recording.rows_added), 'order')} to {file.name}."
        elif not recording.changed and request.action != "withdraw":
            yield "Nothing was added."

    return change_orders(folder, carry_out)


def change_orders(folder: Path, change: Change) -> AcceptResult:
    """Save what `change` does to the recorded orders, and show it in the reports."""
    with one_at_a_time(folder):
        return _save(current_project(folder), change)


def _save(project: Project, change: Change) -> AcceptResult:
    stored = results.at_hand(project.folder)
    recording = Recording(OrderBook.of(project, read_ledger(project.folder), stored.summaries))
    notes = list(change(recording, stored))
    path = recording.save()

    files = []
    if changed := [*recording.added, *recording.changed]:
        try:
            book = OrderBook.of(current_project(project.folder), recording.lines, stored.summaries)
            before, after = (
                checksum_of(e.checksums, OPEN_ORDERS.name) for e in (project, book.project)
            )
            for result in stored.summaries:
                if all(line.result == result.id for line in changed):
                    note_own_change(project.folder, result, before, after)
            notes += late_trips(book, stored.summaries, changed)
            remove_renumbered(recording.book, recording.lines)
            files = show_in_reports(book, stored.summaries, changed)
        except StormstockError as fault:
            notes.append(f"This is recorded, but the saved reports do not show it. {fault}")
    describe = recording.book.described
    return AcceptResult(
        alerts=(*stored.alerts, *(note for note in notes if isinstance(note, Alert))),
        added=tuple(describe(line) for line in recording.rows_added),
        changed=tuple(describe(line) for line in recording.changed),
        messages=tuple(note for note in notes if isinstance(note, str)),
        file=str(path) if path else None,
        files=tuple(map(str, files)),
        timezone=project_timezone(project),
        site_names=project.site_names,
    )


def _accept(
    request: Request, recording: Recording, stored: results.StoredResults, now: datetime
) -> Iterator[str | Alert]:
    """Record the orders of the latest result, or of the one that is named."""
    project, standing = recording.book.project, _standing(stored.summaries)
    chosen = _chosen(stored, standing, request.result_id)
    if request.result_id:
        yield from _superseded(chosen[0], standing)
    else:
        yield from _passed_over(standing, chosen, recording.lines)
    if request.quantity is not None:
        chosen = [_ordering(chosen, request.products[0])]
    for result in chosen:
        whole = advised_lines(project.folder, result)
        advised = [line for line in whole if _is_asked_for(request, recording.book, line)]
        waiting = not_recorded(advised, recording.lines)
        products = {line.order.product for line in waiting}
        unseen = {p: e for p, e in unknown_to(result, recording.lines).items() if p in products}
        held = {line.run for line in waiting if line.run and line.order.product in unseen}
        new = [e for e in waiting if e.order.product not in unseen and e.run not in held]
        check_sites(project, result, new)
        if request.quantity is None:
            recording.accept(result, new, request.order_id)
        else:
            yield from _accept_quantity(request, recording, result, new, unseen)
        yield from _outcome(request, result, advised, waiting, new, unseen)
        if held:
            yield f"For that reason {named_runs(held)} must be recorded with --run, if sent."
        rest = not_recorded(whole, recording.lines)
        if split := {e.run for e in rest if e.run} & {e.run for e in new if e.run}:
            yield f"Other products go on {named_runs(split)} too. Record a whole truck with --run."
        yield from _cautions(project, result, recording.rows_added, now)


def _accept_runs(
    request: Request, recording: Recording, stored: results.StoredResults, now: datetime
) -> Iterator[str | Alert]:
    """Record the trucks that left. That is a fact, whatever has been advised or recorded since."""
    project, standing = recording.book.project, _standing(stored.summaries)
    chosen = _with_runs(request, stored)
    for result, numbers in _advising(chosen, request.runs):
        whole = advised_lines(project.folder, result)
        own = replace(request, runs=numbers)
        advised = [line for line in whole if _is_asked_for(own, recording.book, line)]
        if empty := set(numbers) - {line.run or 0 for line in advised}:
            raise InputError(f"Nothing was added. There is none of that on {named_runs(empty)}.")
        new = not_recorded(advised, recording.lines)
        withdrawn = [
            match
            for match in recording.book.matches
            if match.line.result == result.id and not match.line.order.quantity
            if _is_asked_for(own, recording.book, match.line)
        ]
        # A line that was struck off a run that did leave stays off, unless its product is named.
        if not request.products:
            left = {e.run for e in recording.lines if e.result == result.id and e.order.quantity}
            withdrawn = [match for match in withdrawn if match.line.run not in left]
        lines = [*new, *(match.line for match in withdrawn)]
        check_sites(project, result, lines)
        unseen = unknown_to(result, recording.lines).keys() & {e.order.product for e in lines}
        recording.accept(result, new, None)
        for match in withdrawn:
            recording.change([match], round(match.line.advised))

        if fresh := {line.run or 0 for line in lines}:
            yield f"{result.title}: accepted {named_runs(fresh)}."
            yield from _superseded(result, standing)
            yield from _namesakes(project, result, lines, chosen, now)
        if again := set(numbers) - fresh:
            yield f"{result.title}: {named_runs(again)} had already been accepted."
        if unseen:
            yield (
                f"It does not count what was recorded of {listed(sorted(unseen))} after it was "
                "made. Check that the same goods are not sent twice."
            )
        rest = not_recorded(whole, recording.lines)
        if runs := {line.run for line in rest if line.run}:
            yield f"Still to be recorded from it: {named_runs(runs)}."
        if others := {line.order.product for line in rest if not line.run}:
            yield f"Its orders on no run are still to be recorded: {listed(sorted(others))}."
        yield from _cautions(project, result, recording.rows_added, now)


def _withdraw_runs(
    request: Request, recording: Recording, stored: results.StoredResults
) -> Iterator[str | Alert]:
    """A whole run that was advised and never recorded is recorded as carrying nothing."""
    standing = _standing(stored.summaries)
    sent = {
        e.line.run for e in _run_lines(request, recording.book, standing) if e.line.order.quantity
    }
    is_part = request.products or request.origin or request.to
    unsent = [] if is_part else [number for number in request.runs if number not in sent]
    if rest := [number for number in request.runs if number not in unsent]:
        yield from _change(replace(request, runs=rest), recording, standing)
    for result, numbers in _advising(_with_runs(request, stored), unsent) if unsent else ():
        advised = advised_lines(recording.book.project.folder, result)
        lines = not_recorded([e for e in advised if e.run in numbers], recording.lines)
        recording.accept(
            result, [replace(e, order=replace(e.order, quantity=0)) for e in lines], None
        )
        yield f"{result.title}: recorded that {named_runs(numbers)} did not go."


def _with_runs(request: Request, stored: results.StoredResults) -> list[Summary]:
    """The results in which to look for a run's number, the newest first."""
    standing = _standing(stored.summaries)
    chosen = _chosen(stored, standing, request.result_id)
    storms = () if request.result_id else _storms_in_hand(request, standing)
    return [each for each in stored.summaries if each.storm in storms] or chosen


def _namesakes(
    project: Project,
    result: Summary,
    lines: Sequence[Recorded],
    newest_first: Sequence[Summary],
    now: datetime,
) -> Iterator[Alert]:
    """New advice may use again the number of a run that has left, if that was not recorded."""
    to_leave = {line.run for line in lines if line.order.leaves > now}
    others = (e for e in newest_first if e.storm == result.storm and e.id != result.id)
    if not (earlier := next((each for each in others if to_leave & set(each.runs)), None)):
        return
    due = {e.run or 0 for e in advised_lines(project.folder, earlier) if e.order.leaves <= now}
    if both := due & to_leave:
        yield Alert(
            "orders_passed_over",
            f"{earlier.title} also had {named_runs(both)}, which should have left by now. What "
            "was accepted has yet to leave. If you meant the earlier truck, withdraw this one, "
            f"and accept with --result {earlier.id}.",
        )


def _storms_in_hand(request: Request, standing: Sequence[Summary]) -> set[str]:
    """Each storm numbers its own runs, so a number is taken to be of the latest storms."""
    storms = [each for each in standing if each.storm]
    if request.storm:
        return {request.storm}
    return {each.subject for each in _with_the_latest(storms)} if storms else set()


def _advising(
    newest_first: Sequence[Summary], numbers: Sequence[int]
) -> list[tuple[Summary, list[int]]]:
    """The latest result that has each of these runs, with those of them that it has."""
    found: dict[int, dict[str, Summary]] = defaultdict(dict)
    for result in newest_first:
        for number in result.runs:
            found[number].setdefault(result.subject, result)
    if unknown := set(numbers) - found.keys():
        latest = newest_first[0]
        has = named_runs(latest.runs) if latest.runs else "no runs"
        earlier = found.keys() - set(latest.runs)
        remedy = "" if found else " Runs are advised only from sites that have trucks in sites.csv."
        raise InputError(
            f"Nothing was added, since {named_runs(unknown)} cannot be found. {latest.title} has "
            f"{has}{f', and other advice has {named_runs(earlier)}' if earlier else ''}.{remedy}"
        )
    chosen: dict[str, tuple[Summary, list[int]]] = {}
    for number in sorted(numbers):
        result, *others = found[number].values()
        if others:
            choices = [f"--storm {e.storm} for {e.name}" for e in (result, *others)]
            raise InputError("\n".join([f"Several storms have a run {number}. Add:", *choices]))
        chosen.setdefault(result.id, (result, []))[1].append(number)
    return list(chosen.values())


def _is_asked_for(request: Request, book: OrderBook, line: Recorded) -> bool:
    """Whether an advised line is of a product that is still listed, and is one of those named."""
    return line.order.product in book.products and _is_named(request, book, line)


def _is_named(request: Request, book: OrderBook, line: Recorded) -> bool:
    return (
        (not request.products or line.order.product in request.products)
        and (not request.runs or line.run in request.runs)
        and (not request.supplier or request.supplier == book.described(line).supplier)
    )


def check_sites(project: Project, result: Summary, lines: Sequence[Recorded]) -> None:
    if unknown := unknown_sites(project, [line.order for line in lines]):
        raise InputError(
            f"Nothing was added. {result.title} names {listed(sorted(unknown))}, which "
            "sites.csv and stock.csv no longer give stock to. Run it again, and accept that."
        )


def _accept_quantity(
    request: Request,
    recording: Recording,
    result: Summary,
    new: Sequence[Recorded],
    unseen: dict[str, Recorded],
) -> Iterator[str | Alert]:
    """A second, different quantity may be meant as a further order, so it needs `--correct`."""
    (name,), units = request.products, request.quantity or 0
    bought = [
        match
        for match in recording.book.matches
        if match.line.order.product == name and not match.line.order.origin
        if match.line.result == (unseen[name].result if name in unseen else result.id)
    ]
    before = sum(match.line.order.quantity for match in bought)
    in_file = sum(match.quantity for match in bought if match.in_file)
    is_new = any(not line.order.origin for line in new)
    if is_new:
        recording.accept(result, new, request.order_id, units)
    elif name in unseen or (before not in (0, units) and in_file != units):
        number = next((m.line.order.order_id for m in bought if m.line.order.order_id), None)
        raise InputError(
            f"{result.title}: {name} has already been accepted as {before:,.0f} units"
            f"{f', in order {number}' if number else ''}, and nothing was changed. To make that "
            f"{units:,}, repeat this with --correct. To record a further order, use --add."
        )
    elif before != units:
        recording.change(bought, units, order_id=request.order_id)
    if not is_new:
        recording.accept(result, new, None)
    advised = sum(
        line.advised for line in (*new, *(m.line for m in bought)) if not line.order.origin
    )
    yield from if_far_more(advised, units, name)
    moved = ", and its transfers as advised" * any(line.order.origin for line in new)
    yield f"{result.title}: {name} is recorded as {units:,} bought{moved}."


def _add(
    request: Request, recording: Recording, stored: results.StoredResults, now: datetime
) -> Iterator[str | Alert]:
    """Record a purchase or a transfer that was not advised. By default it is placed now."""
    project, (name,), to = recording.book.project, request.products, request.to
    placed, arrives = request.placed or now.replace(second=0, microsecond=0), request.arrives
    if request.origin:
        if to in (None, request.origin):
            raise InputError("A transfer needs another site to go to. Name it with --to.")
        lane = next((e for e in project.lanes if (e.origin, e.to) == (request.origin, to)), None)
        if not (lane or arrives):
            raise InputError("No lane joins those sites, so say when it arrives, with --arrives.")
        trip = timedelta(minutes=round(60 * lane.hours) if lane else 0)
        arrives = arrives or placed + trip
        placed = request.placed or min(placed, arrives - trip)
    elif request.storm and not arrives:
        raise InputError("Say when a storm's order arrives, with --arrives.")
    else:
        product = recording.book.products[name]
        arrives = arrives or max(midnight(product.arrives_on(placed.date())), placed)
        placed = request.placed or min(placed, arrives)
        to = to or (project.receiving_site if project.by_site else None)
    if placed.date() > arrives.date():
        raise InputError(f"It cannot arrive before it was placed, on {placed:%Y-%m-%d}.")
    order = OpenOrder(
        name, request.quantity or 0, arrives, placed, request.storm, request.origin, to
    )
    recording.add([Recorded(order, datetime.now(UTC))], request.order_id)
    yield f"Recorded {order.quantity:,} of {name}."
    if request.origin and to:
        yield from if_more_than_there_is(project, order)
        for advice in _live(stored, placed):
            whole = results.stored(project.folder, advice.id, AdviceResult)
            if why := why_unsafe(to, placed, whole.replace(site_names=project.site_names)):
                yield Alert("load_stopped", f"DO NOT SEND. {why} If it has left, call the driver.")


def _live(stored: results.StoredResults, time: datetime) -> list[Summary]:
    """The latest advice on each storm of about that time."""
    return [e for e in _standing(stored.summaries) if e.storm and abs(e.time - time) <= AT_ONCE]


def if_more_than_there_is(project: Project, transfer: OpenOrder) -> Iterator[Alert]:
    """Even if nothing has sold since the count, and all that is on its way there has come."""
    product = next(each for each in project.products if each.name == transfer.product)
    most = sum(each.on_hand for each in project.stock_of(product) if each.site == transfer.origin)
    most += sum(
        e.quantity
        for e in project.open_orders
        if (e.product, e.to) == (product.name, transfer.origin)
    )
    if transfer.origin and transfer.quantity > most:
        yield Alert(
            "quantity_unusual",
            f"{transfer.origin} has at most {most:,.0f} of {product.called}, by its count and its "
            "orders. Only what is there is taken to be sent. Correct this, or the count.",
        )


def _change(
    request: Request, recording: Recording, standing: Sequence[Summary]
) -> Iterator[str | Alert]:
    """Correct or withdraw the latest recorded order that fits the request."""
    book, withdraws = recording.book, request.action == "withdraw"
    fitting = [
        match
        for match in (_on_runs(request, book, standing) if request.runs else book.matches)
        if _fits(request, book, match) and (match.line.order.quantity or not withdraws)
        # A quantity is that of a purchase, unless --from or --run says otherwise.
        if request.quantity is None or request.origin or request.runs or not match.line.order.origin
    ]
    if not fitting:
        raise InputError(
            "No order that was recorded here fits that, so nothing was changed. One that was "
            "typed into open_orders.csv, or came with an export, is changed there."
        )
    last = max(
        fitting, key=lambda each: (bool(each.line.order.quantity), each.line.recorded_at)
    ).line
    chosen = (
        fitting
        if request.order_id or request.runs
        else [
            match
            for match in fitting
            if match.line is last or (last.result and match.line.result == last.result)
        ]
    )
    refuse_if_received(chosen)
    if request.runs and request.arrives and len({each.line.order.to for each in chosen}) > 1:
        raise InputError("Say which stop it arrives at then, with --to, or give --placed instead.")
    before = sum(match.quantity for match in chosen)
    recording.change(chosen, 0 if withdraws else request.quantity, request.arrives, request.placed)
    names = listed(list(dict.fromkeys(match.line.order.product for match in chosen)))
    trucks = {(each.line.result, each.line.run) for each in chosen if each.line.run}
    rest = [e for e in book.matches if (e.line.result, e.line.run) in trucks and e not in chosen]
    if request.placed and rest:
        # Lines of one run that left at different times would count as two trucks.
        recording.change(rest, None, placed=request.placed)
        runs = named_runs(each.line.run or 0 for each in rest)
        yield f"All of {runs} starts loading at that time."
    if request.runs:
        names += f" on {named_runs(each.line.run or 0 for each in chosen)}"
    if withdraws:
        yield f"Withdrew {before:,.0f} units of {names}. Tell the supplier or the driver."
    elif request.quantity is None:
        yield f"Corrected the times of {names}."
    else:
        yield from if_far_more(sum(each.line.advised for each in chosen), request.quantity, names)
        yield f"Corrected {names} from {before:,.0f} to {request.quantity:,} units."
    yield from if_exported(chosen)


def refuse_if_received(matches: Sequence[Match]) -> None:
    if received := [row for match in matches for row in match.rows if row.delivered]:
        raise InputError(
            f"Nothing was changed: open_orders.csv shows {received[0].product} of that order as "
            "received. Change the order in the system that exports that file."
        )


def if_exported(changed: Sequence[Match]) -> Iterator[Alert]:
    if any(match.exported for match in changed):
        yield Alert(
            "order_in_export",
            "This order is in your export too. Change it in that system, or its next export will "
            "bring the old order back.",
        )


def _run_lines(request: Request, book: OrderBook, standing: Sequence[Summary]) -> list[Match]:
    """The recorded lines of all the runs that a number could mean."""
    storms = _storms_in_hand(request, standing)
    return [
        match
        for match in book.matches
        if (line := match.line).run
        if (line.result == request.result_id if request.result_id else line.subject in storms)
    ]


def _on_runs(request: Request, book: OrderBook, standing: Sequence[Summary]) -> list[Match]:
    """The recorded lines of the runs that are named. Of two with one number, the later counts."""
    own = _run_lines(request, book, standing)
    latest = {match.line.run or 0: match.line for match in own if match.line.order.quantity}
    if unknown := set(request.runs) - latest.keys():
        raise InputError(
            f"Nothing was changed, since {named_runs(unknown)} cannot be found among those "
            f"recorded for the storm: {named_runs(latest) if latest else 'there are none'}."
        )
    own = [match for match in own if match.line.run in request.runs]
    for number in request.runs:
        if len(both := {each.line.subject for each in own if each.line.run == number}) > 1:
            choices = [f"--storm {storm}" for storm in sorted(both)]
            raise InputError("\n".join([f"Several storms have a run {number}. Add:", *choices]))
    return [match for match in own if match.line.result == latest[match.line.run or 0].result]


def _fits(request: Request, book: OrderBook, match: Match) -> bool:
    line, order = match.line, match.line.order
    numbers = {(each.order_id or "").casefold() for each in (order, *match.rows)}
    return (
        _is_named(request, book, line)
        and (not request.order_id or request.order_id.casefold() in numbers)
        and request.result_id in (None, line.result)
        and request.storm in (None, order.storm)
        and request.origin in (None, order.origin)
        and request.to in (None, order.to)
    )


def _checked(request: Request, project: Project) -> Request:
    """The request with names as the files spell them, unless it makes no sense."""
    action, quantity = request.action, request.quantity
    if (quantity is not None or action == "add") and len(request.products) != 1:
        raise InputError("A quantity is for one product. Name exactly one.")
    if quantity is not None and not 0 <= quantity <= MOST_UNITS:
        raise InputError(f"The quantity must be from 0 to {MOST_UNITS:,} units, not {quantity:,}.")
    times, place = request.placed or request.arrives, request.origin or request.to or request.storm
    if request.runs and (action == "add" or request.order_id or request.supplier):
        raise InputError(
            "--run is for an advised truck, and takes no --add, --order or --supplier."
        )
    if request.runs and quantity is not None and (action == "accept" or request.runs[1:]):
        raise InputError(
            "A run is accepted as advised. To change its load afterwards, give one product, one "
            "--run, --correct and --quantity."
        )
    if request.supplier and (action == "add" or quantity is not None):
        raise InputError("--supplier is for a whole order, and takes no --add or --quantity.")
    # With --run, --storm says whose run it is.
    if action == "accept" and (
        times or request.origin or request.to or (place and not request.runs)
    ):
        raise InputError(
            "--placed, --arrives, --from, --to and --storm go with --add, --correct or --withdraw."
        )
    if action == "add" and (not quantity or request.result_id):
        raise InputError("--add needs a --quantity above 0, and takes no --result.")
    if action == "correct" and quantity is None and not times:
        raise InputError("--correct needs the right --quantity, --placed or --arrives.")
    if action == "withdraw" and (quantity is not None or times):
        raise InputError("--withdraw takes no --quantity or time. To change those, use --correct.")
    which = request.products or request.order_id or request.result_id or place
    if action in ("correct", "withdraw") and not (which or request.runs or request.supplier):
        raise InputError(
            f"Say what to {action}: a product, --order, --run, --supplier, --result, "
            "--from or --to."
        )
    if (request.origin or request.to) and not project.by_site:
        raise InputError("Stock is pooled, since there is no stock.csv. Leave out --from and --to.")
    products = {product.name: product.name for product in project.products}
    sites = {name: site.name for site in project.sites for name in (site.label, site.name) if name}
    origin, to = (
        name and _named([name], sites, "site")[0] for name in (request.origin, request.to)
    )
    suppliers = {each.supplier: each.supplier for each in project.products if each.supplier}
    return replace(
        request,
        supplier=request.supplier
        and _named([request.supplier], suppliers, "supplier", "products")[0],
        products=_named(request.products, products, "product"),
        origin=origin or None,
        to=to or None,
        order_id=tidy(request.order_id or "") or None,
        storm=tidy(request.storm or "").lower() or None,
    )


def _named(names: Sequence[str], known: dict[str, str], noun: str, table: str = "") -> list[str]:
    by_key, problems = {name.casefold(): own for name, own in known.items()}, []
    for name in names:
        if tidy(name).casefold() not in by_key:
            meant = nearest(name, list(known))
            remedy = f"Did you mean {quote(meant)}?" if meant else 'Put "quotes" around each name.'
            file = f"{table or noun + 's'}.csv"
            problems.append(f"Unknown {noun}: {quote(name)} is not in {file}. {remedy}")
    if problems:
        raise InputError("\n".join(problems))
    return list(dict.fromkeys(by_key[tidy(name).casefold()] for name in names))


def _standing(newest_first: Sequence[Summary]) -> list[Summary]:
    """Each storm's latest advice and each month's last plan, the most recently made first."""
    standing: dict[str, Summary] = {}
    for result in newest_first:
        held = standing.setdefault(result.subject, result)
        if not result.storm and result.made_at > held.made_at:
            standing[result.subject] = result
    return sorted(standing.values(), key=lambda result: result.made_at, reverse=True)


def _chosen(
    stored: results.StoredResults, standing: Sequence[Summary], result_id: str | None
) -> list[Summary]:
    """The result with this id. With none: the latest, and any storm that is on the map with it."""
    found = [each for each in stored.summaries if result_id in (None, each.id)]
    # The result that cannot be read may be the very one that is meant.
    damaged = any(not isinstance(fault, WarehouseLockedError) for fault in stored.faults)
    if (stored.faults and not found) or (damaged and not result_id):
        raise StormstockError(f"Nothing was added. {stored.alerts[0].message}")
    if not found:
        if result_id is not None:
            raise InputError(f"This project has no plan or advice with the id {quote(result_id)}.")
        raise InputError(
            "Nothing has been recommended yet. Run `stormstock plan` or `stormstock advise` "
            "first, without --dry-run."
        )
    if result_id is not None:
        return found
    return _with_the_latest(standing)


def _with_the_latest(standing: Sequence[Summary]) -> list[Summary]:
    if not (last := standing[0]).storm:
        return [last]
    return [each for each in standing if each.storm and abs(each.time - last.time) <= AT_ONCE]


def _ordering(chosen: Sequence[Summary], product: str) -> Summary:
    """The one result that a quantity of a product can be meant for."""
    buying = [result for result in chosen if product in result.ordered]
    if not buying:
        raise InputError(
            f"{chosen[0].title} recommends no order of {product}, so nothing was added. If you "
            "placed one all the same, repeat this with --add. To change an earlier order, use "
            "--correct."
        )
    if len(buying) > 1:
        choices = [f"--result {result.id} for {result.storm_name}" for result in buying]
        raise InputError("\n".join([f"{product} is advised for several storms. Add:", *choices]))
    return buying[0]


def _superseded(result: Summary, standing: Sequence[Summary]) -> Iterator[Alert]:
    for newer in standing:
        alike = newer.id != result.id and newer.storm == result.storm
        if alike and (newer.storm or newer.made_at > result.made_at):
            yield Alert(
                "result_superseded",
                f"{newer.title} is newer than the one accepted, and does not count orders recorded "
                "after it was made. Run it again before you order from it.",
            )


def _passed_over(
    standing: Sequence[Summary], chosen: Sequence[Summary], ledger: Sequence[Recorded]
) -> Iterator[Alert]:
    """Name orders that still stand but were made earlier, lest they be thought accepted too."""
    now = chosen[0].time
    for result in standing:
        current = (
            abs(result.time - now) <= AT_ONCE if result.storm else result.subject == f"{now:%Y-%m}"
        )
        own = [line for line in ledger if line.result == result.id]
        left = result.products - {line.order.product for line in own}
        if runs := set(result.runs) - {line.run or 0 for line in own}:
            left.add(named_runs(runs))
        if current and left and result not in chosen:
            yield Alert(
                "orders_passed_over",
                f"{result.title} also recommended {listed(sorted(left))}, which this does not "
                f"accept. If you place that order, run `stormstock accept --result {result.id}`.",
            )


def _outcome(
    request: Request,
    result: Summary,
    advised: Sequence[Recorded],
    waiting: Sequence[Recorded],
    new: Sequence[Recorded],
    unseen: dict[str, Recorded],
) -> Iterator[str]:
    ordered, open_, fresh = ({e.order.product for e in some} for some in (advised, waiting, new))
    if fresh and request.quantity != 0:
        runs = {line.run for line in new if line.run}
        trucks = f", with {named_runs(runs)}" if runs else ""
        yield f"{result.title}: accepted {listed(sorted(fresh))}{trucks}."
    if (again := sorted(ordered - open_)) and request.quantity is None:
        yield f"{result.title}: {listed(again)} had already been accepted."
    if twice := sorted(ordered & unseen.keys()):
        yield (
            f"{result.title} does not count what was recorded of {listed(twice)} after it was "
            "made, so that is not added again. Run it again to see whether more is wanted."
        )
    if unordered := [name for name in request.products if name not in ordered]:
        yield f"{result.title} recommends no order of {listed(unordered)} now."
    elif not ordered:
        source = f" from {request.supplier}" if request.supplier else ""
        yield f"{result.title} recommends no order{source} now."


def if_far_more(advised: float, quantity: int, name: str) -> Iterator[Alert]:
    """A slip of the finger would stop all further buying."""
    if quantity > _FAR_MORE * advised > 0:
        yield Alert(
            "quantity_unusual",
            f"{quantity:,} of {name} is {quantity / advised:,.0f} times the {advised:,.0f} that "
            "were advised. Later runs will count all of it, against any budget too. If it is a "
            "slip, give the right quantity with --correct.",
        )


def _cautions(
    project: Project, result: Summary, added: Sequence[Recorded], now: datetime
) -> Iterator[Alert]:
    if not (lines := [line for line in added if line.result == result.id]):
        return
    first = min(lines, key=lambda line: line.order.leaves)
    which = f"--run {first.run}" if first.run else "PRODUCT"
    remedy = f"say when, with `stormstock accept {which} --correct --placed TIME`."
    if gone := sorted(result.products - {product.name for product in project.products}):
        yield Alert("product_removed", f"Left out, as no longer in products.csv: {listed(gone)}.")
    if result.fictional:
        text = f"{result.name} is fictional. Withdraw its orders before a real run."
        yield Alert("fictional_storm", text)
    if result.storm and (late := now - first.order.leaves) > ADVICE_KEEPS:
        yield Alert(
            "old_advice",
            f"{result.title} is {(now - result.time) / HOUR:,.0f} hours old, and its arrival times "
            f"assume that this was ordered or left {late / HOUR:,.0f} hours ago. If it was later, "
            f"{remedy}",
        )
    if not result.storm and (days := (now.date() - result.time.date()).days) > 0:
        yield Alert(
            "old_plan",
            f"{result.title} is {counted(days, 'day')} old, and its orders are recorded as placed "
            f"on that date. If you ordered later, they will arrive later too: {remedy}",
        )
