"""Turn the latest recommended orders into open orders, each of them once."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from stormstock.clock import midnight
from stormstock.errors import InputError, StormstockError
from stormstock.files import STATE
from stormstock.inputs.findings import nearest, quote
from stormstock.inputs.load import load_project
from stormstock.inputs.order_book import add_open_orders
from stormstock.inputs.project import Project, project_timezone
from stormstock.inputs.records import OpenOrder
from stormstock.inputs.schemas import OPEN_ORDERS
from stormstock.inputs.tables.cells import tidy
from stormstock.jobs.accept_choice import choose, ordering
from stormstock.jobs.ordered_quantities import as_ordered, units_bought
from stormstock.jobs.storm_orders import advised_orders, unknown_sites
from stormstock.results.accept import AcceptedOrder, AcceptResult
from stormstock.results.alerts import Alert
from stormstock.results.plan import (
    Order,
    PlanResult,
)
from stormstock.results.storm import (
    AdviceResult,
)
from stormstock.storage import results
from stormstock.storage.ledger import (
    Ledger,
    Quantities,
    read_ledger,
    read_quantities,
    write_ledger,
    write_quantities,
)
from stormstock.storage.summaries import Summary, checksum_of
from stormstock.text import listed

# By then NHC has issued the next advisory.
_ADVICE_KEEPS = timedelta(hours=6)
_LOCK_SECONDS = 30
_FAR_MORE = 3
_MOST_UNITS = 1_000_000_000


def accept(
    folder: Path,
    names: Sequence[str],
    now: datetime,
    *,
    quantity: int | None = None,
    result_id: str | None = None,
) -> AcceptResult:
    """Accept the orders of the named products, or of all, in the latest result or the one given.

    `quantity` is the units of one product that were really bought, which may be 0.
    """
    load_project(folder)  # A wrong folder is refused before anything is made in it.
    if quantity is not None and len(names) != 1:
        raise InputError("A quantity is for one product. Name exactly one.")
    if quantity is not None and not 0 <= quantity <= _MOST_UNITS:
        raise InputError(f"The quantity must be from 0 to {_MOST_UNITS:,} units, not {quantity:,}.")
    (folder / STATE).mkdir(exist_ok=True)
    try:
        with FileLock(folder / STATE / "accept.lock", timeout=_LOCK_SECONDS):
            return _accept(load_project(folder), names, now, quantity, result_id)
    except Timeout:
        raise StormstockError("Another `stormstock accept` is running. Try again.") from None


def _accept(
    project: Project,
    names: Sequence[str],
    now: datetime,
    quantity: int | None,
    result_id: str | None,
) -> AcceptResult:
    wanted = _products_named(project, names)
    history, ledger = results.history(project.folder), read_ledger(project.folder)
    chosen, others = choose(history, result_id, ledger)
    alerts, quantities = [*history.alerts, *others], read_quantities(project.folder)
    if quantity is not None:
        (name,) = wanted
        chosen = [ordering(chosen, name)]
        _restate(project, chosen[0], name, quantity, ledger, quantities)
        alerts += _if_far_more(units_bought(_orders(project, chosen[0]), name), quantity, name)
    added, messages = [], []
    for result in chosen:
        bought = {k: v for k, v in quantities.get(result.id, {}).items() if k in wanted}
        advised = [order for order in _orders(project, result) if order.product in wanted]
        orders = [order for order in as_ordered(project, advised, bought) if order.quantity]
        done, entered = set(ledger.get(result.id, ())), _entered(project, result)
        new = [order for order in orders if order.product not in done and order not in entered]
        if unknown := unknown_sites(project, new):
            raise InputError(
                f"Nothing was added. {result.title} names {listed(sorted(unknown))}, which "
                "sites.csv and stock.csv no longer give stock to. Run it again, and accept that."
            )
        added += new
        messages += _outcome(result, orders, new, list(wanted) if names else [], bought)
        alerts += _cautions(project, result, now) if new else []
        ledger[result.id] = sorted(done | {order.product for order in advised})

    # The quantity is noted before its rows, so that a run cut short is finished with the same.
    if quantity is not None:
        write_quantities(project.folder, quantities)
    schema = replace(project.settings.headed(OPEN_ORDERS), guess=project.guess_headings)
    path = add_open_orders(project.folder, added, schema) if added else None
    write_ledger(project.folder, ledger)
    count = f"{len(added):,} order{'s' * (len(added) > 1)}"
    messages.append(f"Added {count} to {path.name}." if path else "Nothing was added.")
    descriptions = {product.name: product.description for product in project.products}
    return AcceptResult(
        alerts=tuple(alerts),
        added=tuple(
            AcceptedOrder(**asdict(order), description=descriptions[order.product])
            for order in added
        ),
        messages=tuple(messages),
        file=str(path) if path else None,
        timezone=project_timezone(project),
        site_names=project.site_names,
    )


def _products_named(project: Project, names: Sequence[str]) -> dict[str, None]:
    """The names as products.csv spells them, in order and quick to look up."""
    known = {product.name.casefold(): product.name for product in project.products}
    problems = []
    for name in names:
        if tidy(name).casefold() not in known:
            meant = nearest(name, list(known.values()))
            remedy = f"Did you mean {quote(meant)}?" if meant else 'Put "quotes" around each name.'
            problems.append(f"Unknown product: {quote(name)} is not in products.csv. {remedy}")
    if problems:
        raise InputError("\n".join(problems))
    return dict.fromkeys([known[tidy(name).casefold()] for name in names] or known.values())


def _restate(
    project: Project, result: Summary, name: str, units: int, ledger: Ledger, quantities: Quantities
) -> None:
    """Put a quantity in `quantities`, unless it would contradict rows that were added before."""
    advised = [order for order in _orders(project, result) if order.product == name]
    bought, done = quantities.setdefault(result.id, {}), ledger.get(result.id, [])
    before, entered = as_ordered(project, advised, bought), _entered(project, result)
    recorded = units_bought(before, name)
    written = name in done or any(order in entered for order in before if not order.origin)
    if written and recorded not in (0, units):
        rows = {replace(order, quantity=0) for order in advised}
        in_file = [each for each in project.open_orders if replace(each, quantity=0) in rows]
        if units_bought(in_file, name) != units:
            raise InputError(
                f"{result.title}: {name} has already been accepted as {recorded:,.0f} units, and "
                f"nothing was changed. To make that {units:,}, correct its quantity in "
                "open_orders.csv and repeat this command. If the row is gone, or you delete it, "
                "first accept a quantity of 0, which also frees its part of the storm's budget."
            )
        ledger[result.id] = sorted({*done, name})
    elif name in done and units and not recorded:
        # None was bought before, so the product can be accepted afresh.
        if any(order not in entered for order in before if order.origin):
            raise InputError(
                f"{result.title}: {name} has already been accepted, and its transfers have since "
                "changed in open_orders.csv. Add the purchase to that file yourself."
            )
        done.remove(name)
        write_ledger(project.folder, ledger)
    bought[name] = units


def _orders(project: Project, result: Summary) -> list[OpenOrder]:
    if result.storm:
        return advised_orders(project, results.stored(project.folder, result.id, AdviceResult))
    arrivals = {p.name: midnight(p.arrives_on(result.time.date())) for p in project.products}
    return [
        OpenOrder(each.product, quantity, arrivals[each.product], result.time, to=site)
        for each in results.stored(project.folder, result.id, PlanResult).to_order
        if each.product in arrivals
        for site, quantity in _parts(each)
    ]


def _parts(order: Order) -> list[tuple[str | None, int]]:
    """Each site's quantity. An order for pooled stock has one part, with no site."""
    if not order.to:
        return [(None, order.quantity)]
    return [(part.site, part.quantity) for part in order.to]


def _entered(project: Project, result: Summary) -> set[OpenOrder]:
    """The orders that may have come into the file since, as when an accept was cut short."""
    if result.checksum("open_orders") == checksum_of(dict(project.checksums), "open_orders"):
        return set()
    return set(project.open_orders)


def _outcome(
    result: Summary,
    orders: Sequence[OpenOrder],
    new: Sequence[OpenOrder],
    named: Sequence[str],
    bought: Mapping[str, int],
) -> list[str]:
    ordered, fresh = ({order.product for order in some} for some in (orders, new))
    messages = []
    if fresh:
        messages.append(f"{result.title}: accepted {listed(sorted(fresh))}.")
    if again := sorted(ordered - fresh):
        messages.append(f"{result.title}: {listed(again)} had already been accepted.")
    for name, units in bought.items():
        moved = any(order.origin for order in orders if order.product == name)
        transfers = ", and its transfers as advised" if moved else ""
        messages.append(f"{result.title}: {name} is recorded as {units:,} bought{transfers}.")
    if unordered := [name for name in named if name not in ordered and name not in bought]:
        messages.append(f"{result.title} recommends no order of {listed(unordered)} now.")
    return messages or [f"{result.title} recommends no order now."]


def _if_far_more(advised: float, quantity: int, name: str) -> Iterator[Alert]:
    """A slip of the finger would stop all further buying."""
    if quantity > _FAR_MORE * advised > 0:
        yield Alert(
            "quantity_unusual",
            f"{quantity:,} of {name} is {quantity / advised:,.0f} times the {advised:,.0f} that "
            "were advised. Later runs will count all of it, against any budget too. If it is a "
            "slip, correct it in open_orders.csv now.",
        )


def _cautions(project: Project, result: Summary, now: datetime) -> Iterator[Alert]:
    if gone := sorted(result.products - {product.name for product in project.products}):
        yield Alert("product_removed", f"Left out, as no longer in products.csv: {listed(gone)}.")
    if result.fictional:
        yield Alert(
            "fictional_storm", f"{result.name} is fictional. Delete its orders before a real run."
        )
    if result.storm and now - result.time > _ADVICE_KEEPS:
        yield Alert(
            "old_advice",
            f"{result.title} is {(now - result.time) / timedelta(hours=1):,.0f} hours old, and its "
            "arrival times assume an order placed at once. If you ordered later, they are no "
            "longer realistic: correct `arrives` in the file.",
        )
    if not result.storm and (days := (now.date() - result.time.date()).days) > 0:
        yield Alert(
            "old_plan",
            f"{result.title} is {days:,} day{'s' * (days > 1)} old, and its orders are recorded as "
            "placed on that date. If you ordered later, they will arrive later too: correct "
            "`placed` and `arrives` in the file.",
        )
