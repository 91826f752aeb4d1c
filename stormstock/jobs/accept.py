"""Turn the latest recommended orders into open orders, each of them once."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from stormstock.clock import midnight
from stormstock.errors import InputError, StormstockError
from stormstock.files import STATE
from stormstock.inputs.findings import quote
from stormstock.inputs.order_book import add_open_orders
from stormstock.inputs.project import Project, load_project
from stormstock.inputs.records import OpenOrder
from stormstock.inputs.schemas import OPEN_ORDERS
from stormstock.inputs.spelling import nearest
from stormstock.inputs.tables.cells import tidy
from stormstock.inputs.timezone import project_timezone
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
from stormstock.storage.ledger import Ledger, read_ledger, write_ledger
from stormstock.storage.summaries import Summary, checksum_of
from stormstock.text import listed

# Storms whose latest advisories are this close in time are on the map together.
_AT_ONCE = timedelta(hours=24)
# By then NHC has issued the next advisory.
_ADVICE_KEEPS = timedelta(hours=6)
_LOCK_SECONDS = 30


def accept(folder: Path, names: Sequence[str], now: datetime) -> AcceptResult:
    """Accept the orders of the named products, or of all."""
    load_project(folder)  # A wrong folder is refused before anything is made in it.
    (folder / STATE).mkdir(exist_ok=True)
    try:
        with FileLock(folder / STATE / "accept.lock", timeout=_LOCK_SECONDS):
            return _accept(load_project(folder), names, now)
    except Timeout:
        raise StormstockError("Another `stormstock accept` is running. Try again.") from None


def _accept(project: Project, names: Sequence[str], now: datetime) -> AcceptResult:
    wanted = _products_named(project, names)
    history = results.history(project.folder)
    if not history.summaries:
        if history.locked:
            raise StormstockError(f"Nothing was added. {results.UNCHECKED.message}")
        raise InputError(
            "Nothing has been recommended yet. Run `stormstock plan` or `stormstock advise` "
            "first, without --dry-run."
        )
    ledger = read_ledger(project.folder)
    standing = _standing(history.summaries)
    chosen = _latest(standing)
    alerts = [*history.alerts, *_passed_over(standing, chosen, ledger)]
    added, messages = [], []
    for result in chosen:
        orders = [order for order in _orders(project, result) if order.product in wanted]
        done, entered = set(ledger.get(result.id, ())), _entered(project, result)
        new = [order for order in orders if order.product not in done and order not in entered]
        if unknown := unknown_sites(project, new):
            raise InputError(
                f"Nothing was added. {result.title} names {listed(sorted(unknown))}, which "
                "sites.csv and stock.csv no longer give stock to. Run it again, and accept that."
            )
        added += new
        messages += _outcome(result, orders, new, list(wanted) if names else [])
        alerts += _cautions(project, result, now) if new else []
        ledger[result.id] = sorted(done | {order.product for order in orders})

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


def _standing(newest_first: Sequence[Summary]) -> list[Summary]:
    """Each storm's latest advice and each month's last plan, the most recently made first."""
    standing: dict[str, Summary] = {}
    for result in newest_first:
        subject = result.storm or f"{result.time:%Y-%m}"
        held = standing.setdefault(subject, result)
        if not result.storm and result.made_at > held.made_at:
            standing[subject] = result
    return sorted(standing.values(), key=lambda result: result.made_at, reverse=True)


def _latest(standing: Sequence[Summary]) -> list[Summary]:
    last = standing[0]
    if not last.storm:
        return [last]
    return [each for each in standing if each.storm and abs(each.time - last.time) <= _AT_ONCE]


def _passed_over(
    standing: Sequence[Summary], chosen: Sequence[Summary], ledger: Ledger
) -> list[Alert]:
    """Name orders that still stand but were made earlier, lest they be thought accepted too."""
    now = chosen[0].time
    return [
        Alert(
            "orders_passed_over",
            f"{result.title} also recommended {listed(left)}, which this does not accept. If you "
            "place that order, add it to open_orders.csv yourself.",
        )
        for result in standing
        if result not in chosen
        and (abs(result.time - now) <= _AT_ONCE if result.storm else _same_month(result.time, now))
        and (left := sorted(result.products - set(ledger.get(result.id, ()))))
    ]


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
    result: Summary, orders: Sequence[OpenOrder], new: Sequence[OpenOrder], named: Sequence[str]
) -> list[str]:
    ordered, fresh = ({order.product for order in some} for some in (orders, new))
    messages = []
    if fresh:
        messages.append(f"{result.title}: accepted {listed(sorted(fresh))}.")
    if again := sorted(ordered - fresh):
        messages.append(f"{result.title}: {listed(again)} had already been accepted.")
    if unordered := [name for name in named if name not in ordered]:
        messages.append(f"{result.title} recommends no order of {listed(unordered)} now.")
    return messages or [f"{result.title} recommends no order now."]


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


def _same_month(first: datetime, second: datetime) -> bool:
    return (first.year, first.month) == (second.year, second.month)
