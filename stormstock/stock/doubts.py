"""What a planner should know of the stock before trusting a result.

A run on forgotten files looks as confident as any other, so these alerts lead every result.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from stormstock.clock import in_hours
from stormstock.demand.storm import StormDraws, known_closures
from stormstock.demand.surge import SurgeTable
from stormstock.inputs.project import Project
from stormstock.inputs.records import EVERY_SITE, Need, OpenOrder, Product, TimedDemand
from stormstock.inventory.network import Network, ordinary_shares
from stormstock.inventory.policy import InventoryState
from stormstock.results.alerts import Alert
from stormstock.stock.counts import count_table, is_in_future, saw
from stormstock.stock.orders import Match, OrderBook
from stormstock.stock.storms import OtherStorm, Strike
from stormstock.stock.usable import SiteStock
from stormstock.storage.ledger import Recorded
from stormstock.storage.summaries import Summary
from stormstock.text import counted, day_and_month, listed, named_runs

# An order can be typed only into these, so a change to another file does not answer a warning.
_STOCK_TABLES = ("products", "stock", "open_orders")
_MOST_STORMS_NAMED, _MOST_SITES_NAMED = 3, 8
# Exports that leave out empty shelves lose a few rows from day to day.
_ROWS_LOST, _ORDERS_LOST = 0.1, 0.25
# Less than this share of a product's stock is not worth a warning.
_STRANDED = 0.1


def lost_rows(project: Project, runs: Sequence[Summary], now: datetime) -> Iterator[Alert]:
    """Compare each export with the last one that a recent run read."""
    recent = [run for run in runs if now - run.time <= _max_age(project)]
    for file, rows in project.rows.items():
        table = file.partition(".")[0].lower()
        last = next((run for run in recent if not saw(run, project, table)), None)
        before = last.rows_of(table) if last else 0
        if last and rows <= (1 - _ROWS_LOST) * before and before - rows > 1:
            lack = (
                "not planned" if table == "products" else "taken as 0, so orders may be too large"
            )
            yield Alert(
                "stock_incomplete",
                f"{file} has {counted(rows, 'row')}, and had {before:,} on {last.time:%Y-%m-%d}. "
                f"What is missing is {lack}. If the export was cut short, make it again.",
                subject=file,
            )


def lost_orders(book: OrderBook, runs: Sequence[Summary], now: datetime) -> Iterator[Alert]:
    """Orders leave an export when they come, but seldom many of them before they are due."""
    recent = (run for run in runs if now - run.time <= _max_age(book.project))
    if not (last := next((run for run in recent if run.export != book.export), None)):
        return
    before = sum(lines for day, lines in last.export.due.items() if day > now.date())
    left = sum(row.arrives.date() > now.date() for row in book.project.open_orders)
    if before - left >= max(_ORDERS_LOST * before, 2):
        yield Alert(
            "stock_incomplete",
            f"The file of open orders has {counted(left, 'line')} due after today, and had "
            f"{before:,} on {last.time:%Y-%m-%d}. What is missing is not counted, so orders may be "
            "too large. If the export was cut short, make it again.",
            subject="open_orders",
        )


def old_counts(project: Project, as_read: Project, now: datetime) -> Iterator[Alert]:
    limit = _max_age(project)
    old = [each for each in project.counts if each.counted_on and now - each.counted_on > limit]
    if not old:
        return
    oldest = min(each.counted_on or now for each in old)
    which = ""
    if len(old) < len(project.counts):
        sites = f" at {_named([each.site for each in old], project)}" if project.by_site else ""
        which = f" of {_products((each.product for each in old), project)}{sites}"
    table = count_table(project)
    file = next((name for name in project.rows if name.lower().startswith(table)), table)
    dated = any(each.counted_on == oldest for each in as_read.counts)
    since = f"dates from {oldest:%Y-%m-%d}" if dated else f"has not changed since {oldest:%Y-%m-%d}"
    yield Alert(
        "count_old",
        f"The stock count{which} is {(now - oldest).days:,} days old: it {since}. What was sold "
        f"since is only estimated. Put a new count in {file}.",
    )


def counts_in_future(project: Project, now: datetime) -> Iterator[Alert]:
    late = dict.fromkeys(each.product for each in project.counts if is_in_future(each, now))
    if late:
        yield Alert(
            "count_in_future",
            f"The counted_on of {_products(late, project)} is after {now:%Y-%m-%d}, the date of "
            "this result. The count is used as if it had no date. Check the date.",
        )


def undated_after_gales(project: Project, strike: Strike, since: datetime) -> Iterator[Alert]:
    """Counts that no run has seen change are known only to be no newer than `since`."""
    undated = {count.site for count in project.counts if not count.counted_on}
    reached = [site for site, gale in strike.gales.items() if gale.arrival < since]
    if sites := [site for site in reached if undated & {site, EVERY_SITE}]:
        yield Alert(
            "count_before_storm",
            f"The stock count has no date, and is taken as made after {strike.name} reached "
            f"{_named(sites, project)}. If it is older, there is less in stock. Give counted_on.",
            subject=strike.name,
        )


def counts_before_storms(
    project: Project, strikes: Sequence[Strike], now: datetime, live: str | None
) -> list[Alert]:
    """`live` is the storm that is being advised on, if any."""
    alerts = []
    for strike in reversed(strikes):
        sells = None if strike.storm == live else strike.draws(project, now)
        found = {
            p.name: _counted_before(strike, sells, project, p, in_hours(now))
            for p in project.products
        }
        sites_of = {name: own for name, own in found.items() if own}
        if not sites_of:
            continue
        times = strike.times
        sites = sorted(set().union(*sites_of.values()), key=lambda site: (times[site], site))
        reached = [site for site in sites if site in strike.gales]
        where = f" at {_named(sites, project)}" if project.by_site else ""
        verb, sites = ("reached", reached) if reached else ("passed near", sites)
        came_later = any(_counted_before(strike, None, project, p, 0) for p in project.products)
        what = strike.name if came_later else f"much of the demand from {strike.name}"
        if not live:
            effect = "What it used can only be estimated, from surge.csv."
        elif live != strike.storm:
            effect = "The storm's mean surge in surge.csv has been taken off the stock."
        else:
            effect = "There may be less in stock than this result assumes."
        text = (
            f"The stock count of {_products(sites_of, project)} is older than {what}, which "
            f"{verb} {_named(sites, project)} on {times[sites[0]]:%Y-%m-%d}. {effect} "
            f"Count again{where}, once it is safe, and update on_hand and counted_on."
        )
        alerts.append(Alert("count_before_storm", text, subject=strike.name))
    if rest := [alert.subject for alert in alerts[_MOST_STORMS_NAMED:]]:
        text = f"The stock count is also older than {listed(rest)}."
        alerts[_MOST_STORMS_NAMED:] = [Alert("count_before_storm", text)]
    return alerts


def storm_use(
    project: Project, strike: Strike, used: Mapping[str, float], coming: Sequence[TimedDemand]
) -> tuple[Alert, ...]:
    """What a plan takes a past storm to have used of the stock, and to want still."""
    alerts, wanted = [], defaultdict[str, float](float)
    if amounts := _amounts(used, project):
        text = (
            f"This plan takes off the stock what {strike.name} is expected to have used since the "
            f"count: {amounts}."
        )
        alerts.append(Alert("storm_use_taken_off", text, subject=strike.name))
    for demand in coming:
        wanted[demand.product] += demand.units
    if amounts := _amounts(wanted, project):
        text = (
            f"This plan counts the demand still to come from {strike.name}, until "
            f"{max(demand.ends for demand in coming):%Y-%m-%d}: {amounts}. A monthly order serves "
            "only what is wanted after it arrives."
        )
        alerts.append(Alert("storm_demand_to_come", text, subject=strike.name))
    return tuple(alerts)


def other_storm(project: Project, other: OtherStorm, unplaced: Sequence[OpenOrder]) -> Alert:
    """How the stock is shared with a storm that threatens at the same time."""
    advice = other.advice
    threat = f"{advice.name} ({advice.storm}) threatens the sites too"
    if not other.demand:
        why = "its advice gives no demand" if other.comes_first else "should arrive later"
        text = (
            f"{threat}, but {why}. The two storms draw on the same stock, and this advice "
            f"counts on all of it. Advise on {advice.name} again after this."
        )
        return Alert("other_storm", text)
    text = (
        f"{threat}, and should arrive first. The two storms draw on the same stock, so its "
        f"expected demand, as of its advisory {advice.advisory}, has been taken off."
    )
    if names := _products((order.product for order in unplaced), project):
        text += f" The order of {names} advised for it is counted as coming: place it too."
    return Alert("other_storm", text)


def unrecorded_orders(
    project: Project, runs: Sequence[Summary], ledger: Sequence[Recorded]
) -> Iterator[Alert]:
    """Name the latest plan, and the latest advice, whose orders or trucks have left no trace."""
    recorded, named = {(line.result, line.order.product) for line in ledger}, set()
    for run in runs:
        # Nobody orders on an advisory that was only tried, but a backdated plan may be acted on.
        if (run.storm and run.tried) or bool(run.storm) in named:
            continue
        actions = [
            f"{verb} {_products(names, project)}"
            for verb, products in (("ordering", run.ordered), ("moving", run.moved))
            if (names := [name for name in products if (run.id, name) not in recorded])
        ]
        if actions and all(saw(run, project, table) for table in _STOCK_TABLES):
            named.add(bool(run.storm))
            yield Alert(
                "unrecorded_order",
                f"{run.title} recommended {' and '.join(actions)}, and the stock and open order "
                "files have not changed since. If you placed that order, this result does not "
                f"count it: record it with `stormstock accept --result {run.id}`, and run again.",
            )
        elif left := _runs_left(project, run, ledger):
            named.add(True)
            yield Alert(
                "unrecorded_order",
                f"{run.title} was accepted without {named_runs(left)}. This result does not count "
                "such a load, and takes its truck to be free. If any left, record it with "
                f"`stormstock accept --run {' '.join(map(str, left))}`, and run again. For one "
                "that did not go, add --withdraw.",
            )


def _runs_left(project: Project, advice: Summary, ledger: Sequence[Recorded]) -> list[int]:
    """The rest of the runs of the advice that was last accepted, until there is a new count.

    Accepting a part changes open_orders.csv, so that change does not show that the rest is known.
    """
    own = [line for line in ledger if line.subject == advice.subject and line.result]
    if not (own and own[-1].result == advice.id and saw(advice, project, count_table(project))):
        return []
    orders = (*project.open_orders, *(line.order for line in own))
    known = {order.run for order in orders if order.storm in (None, advice.storm)}
    return [number for number in advice.runs if str(number) not in known]


def orders_not_in_file(book: OrderBook, now: datetime) -> Iterator[Alert]:
    """Name the recorded purchases that are still due, and that no row stands for."""
    due = [each for each in book.missing if each.line.order.arrives > now]
    if names := _numbered((each for each in due if book.still_counts(each)), book.project):
        yield _not_in_file(
            names, "They count as coming. If one was not placed, or has another number"
        )
    if names := _numbered((each for each in due if not book.still_counts(each)), book.project):
        yield _not_in_file(names, "They are not counted as coming. If one came or was cancelled")


def undelivered_orders(
    book: OrderBook, uncounted: Collection[tuple[str | None, str]], now: datetime
) -> Iterator[Alert]:
    """Recorded purchases that no export showed, and that are added to a count as delivered.

    `uncounted` has the number and the product of each order that no count holds.
    """
    due = (
        each
        for each in book.missing
        if (order := each.line.order).arrives <= now and book.still_counts(each)
        if (order.order_id, order.product) in uncounted
    )
    if names := _numbered(due, book.project):
        effect = (
            "They were due since the count, and are taken as in stock. If one did not come then"
        )
        yield _not_in_file(names, effect)


def _numbered(matches: Iterable[Match], project: Project) -> list[str]:
    orders = (match.line.order for match in matches)
    names = (f"{o.order_id} ({project.product_label(o.product)})" for o in orders if o.order_id)
    return list(dict.fromkeys(names))


def _not_in_file(names: Sequence[str], effect: str) -> Alert:
    return Alert(
        "order_not_in_file",
        f"The file of open orders lacks some that were recorded here: {listed(names)}. "
        f"{effect}, withdraw it with `stormstock accept --withdraw --order NUMBER`.",
    )


def overdue_orders(project: Project, orders: Sequence[tuple[OpenOrder, bool]]) -> Iterator[Alert]:
    """Each order comes with whether it is still expected."""
    for expected in (True, False):
        effect = (
            "They are counted as arriving tomorrow"
            if expected
            else "They are so late that they are not counted"
        )
        if late := [
            f"{f'{o.order_id}: ' * bool(o.order_id)}{o.outstanding:,.0f} of "
            f"{project.product_label(o.product)}, due {day_and_month(o.arrives.date())}"
            for o, still in orders
            if still == expected
        ]:
            yield Alert(
                "order_overdue",
                f"Orders are overdue and not received: {_in_a_row(late)}. "
                f"{effect}. Ask the suppliers, and correct the dates or close the orders.",
            )


def stranded_stock(
    project: Project,
    network: Network,
    states: Mapping[str, InventoryState],
    now: datetime,
    needs: Sequence[Need],
    in_storm: Collection[str],
) -> Iterator[Alert]:
    """`needs` are all that were reported, since goods may still be where an old one took them."""
    found, asked = [], defaultdict[tuple[str, str], float](float)
    for need in needs:
        asked[need.product, need.site] += need.quantity
    in_path = np.array([site.name in in_storm for site in project.sites])
    for product in project.products if project.by_site else ():
        units = states[product.name].stock[:, 0]
        if not (product.has_ordinary_demand or project.surge_of(product)):
            continue
        asked_for = np.array([asked.get((product.name, site.name), 0) for site in project.sites])
        stranded = SiteStock(project, network, product, units, now).stranded(asked_for, in_path)
        if stranded.sum() >= max(_STRANDED * units.sum(), 1):
            sites = [project.sites[n].name for n in np.argsort(-stranded) if stranded[n] >= 0.5]
            text = f"{stranded.sum():,.0f} of {product.called} at {_named(sites, project, 3)}"
            found.append((stranded.sum() * product.unit_cost, text))
    if found:
        yield Alert(
            "stock_stranded",
            "Some stock cannot serve other sites, because no lane leads from where it is or the "
            f"site is shut: {_in_a_row([text for _, text in sorted(found, reverse=True)])}. It "
            "counts only for that site's demand. To use it, add a lane or record a transfer.",
        )


def empty_shelves(
    project: Project, states: Mapping[str, InventoryState], now: datetime, *, in_storm: bool
) -> Iterator[Alert]:
    """Name the open sites that have none of a product that they sell every month."""
    if not project.by_site:
        return
    shut, reopens = known_closures(project.sites)
    shares = ordinary_shares(project) * ((in_hours(now) < shut) | (reopens <= in_hours(now)))
    sites, products = Counter[str](), []
    for product in project.products:
        sells = shares * product.demand_in(now.month)[0] >= 1
        if len(empty := np.flatnonzero(sells & (states[product.name].stock[:, 0] < 0.5))):
            sites.update(project.sites[n].name for n in empty)
            products.append(product.called)
    if sites:
        emptiest = _named([site for site, _ in sites.most_common()], project, _MOST_SITES_NAMED)
        why = (
            " Storm advice sends only what the storm or a reported need calls for, and not "
            "everyday stock. To have more sent, report a need in needs.csv."
        )
        yield Alert(
            "shelves_empty",
            f"Shelves are empty at {counted(len(sites), 'site')}, by the counts and what has sold "
            f"since: {emptiest}. The products are {listed(products)}.{why * in_storm}",
        )


def _counted_before(
    strike: Strike, storm: StormDraws | None, project: Project, product: Product, until: float
) -> set[str]:
    """The sites counted before a storm's gales, or before half of its demand up to a time."""
    own = {count.site: count.counted_on for count in project.counts_of(product)}
    times = {
        site: own.get(site) if project.by_site else product.counted_on for site in strike.times
    }
    sites = {s for s, gale in strike.gales.items() if (time := times[s]) and gale.arrival >= time}
    if storm and project.surge_of(product):
        units = SurgeTable.for_product(project, product).mean[storm.site, storm.wind_class]
        windows = storm.windows(product)
        for hit in np.flatnonzero(units):
            site = project.sites[storm.site[hit]].name
            if time := times[site]:
                since = windows.share_before(until) - windows.share_before(in_hours(time))
                sites |= {site} if since[windows.hit == hit].sum() >= 0.5 else set()
    return sites


def _in_a_row(phrases: Sequence[str], most: int = 4) -> str:
    """Like `listed`, for phrases that have commas of their own."""
    more = [f"and {len(phrases) - most:,} more"] if phrases[most:] else []
    return "; ".join([*phrases[:most], *more])


def _max_age(project: Project) -> timedelta:
    return timedelta(days=project.settings.stock.max_age_days)


def _products(names: Iterable[str], project: Project) -> str:
    return listed([project.product_label(name) for name in dict.fromkeys(names)])


def _amounts(units: Mapping[str, float], project: Project) -> str:
    amounts = [
        f"{each:,.0f} of {project.product_label(name)}"
        for name, each in units.items()
        if round(each) > 0
    ]
    return listed(amounts) if amounts else ""


def _named(sites: Sequence[str], project: Project, most: int = 4) -> str:
    return listed([project.site_label(site) for site in dict.fromkeys(sites)], most)
