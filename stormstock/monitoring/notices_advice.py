"""Decide whether the advice on a storm has changed enough to tell the planner.

`advice_news` compares the orders with those last told, and `move_changes` the dispatcher's loads.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath

from stormstock.monitoring.notices import (
    MOST_PRODUCTS,
    MOST_WARNINGS,
    Known,
    News,
    capped,
    compose,
    quantity_differs,
    stale_causes,
    stale_news,
)
from stormstock.reports.orders import by_supplier, order_lines
from stormstock.reports.storm.advice_words import (
    ABOUT_ORDERS,
    alerts_in_order,
    departure,
    groups,
    headline,
    hold_trucks,
    label,
)
from stormstock.reports.storm.loads import Load, holds, loads, route_label
from stormstock.reports.storm.winds_words import day_and_hour, heading
from stormstock.results.base import Json
from stormstock.results.storm import OLD_AFTER, AdviceResult, ProductAdvice
from stormstock.text import counted, listed

# From this chance of running out, a product is news even if no order is advised.
SHORTAGE_TOLD = 0.2
_CAUTIONS = {"old_advisory", "other_storm", "freight_assumed"}
_TOLD = {"action", "delivery", "quantity"}
_BEFORE_ANY_ADVICE = {"action": "none", "delivery": None, "quantity": 0}


@dataclass(frozen=True)
class MoveChanges:
    """How many loads are new, changed or withdrawn, in words too, and what is known afterwards."""

    count: int
    lines: list[str]
    told: Json


def move_changes(result: AdviceResult, told: Json) -> MoveChanges:
    """Compare the units on each route with those last told, so that small steps add up."""
    sent, before = loads(result), told.get("routes", {})
    routes: dict[str, dict[str, int]] = {load.route: {} for load in sent}
    for load in sent:
        for each in load.shipments:
            units = routes[load.route]
            units[each.product] = units.get(each.product, 0) + each.quantity

    # Once shipments have been recorded, a load like the last one is a further truck.
    book = [sha256 for name, sha256 in result.inputs.items() if _is_order_book(name)]
    standing = before if book == told.get("order_book") else {}
    same = {
        route: standing[route]
        for route, units in routes.items()
        if route in standing and not _load_differs(units, standing[route])
    }
    changed = [load for load in sent if load.route not in same]
    withdrawn = [route_label(route, result) for route in before if route not in routes]

    held = [site.site for _, site in holds(result)]
    lines = []
    if newly := [result.site_label(site) for site in held if site not in told.get("held", ())]:
        lines.append(f"Newly on hold: trucks to {listed(newly, 6)}.")
    stopped = [alert.message for alert in result.alerts if alert.code == "load_stopped"]
    if stopped and stopped != told.get("stopped"):
        lines.append("A load that you recorded is newly unsafe.")
    if changed:
        lines.append("New or changed loads:")
        lines += capped((_line(load, result) for load in changed), MOST_PRODUCTS)
    if withdrawn:
        lines.append(f"No further load is advised from {listed(withdrawn, 6)}.")
    after = {"routes": routes | same, "order_book": book, "held": held, "stopped": stopped}
    return MoveChanges(len(changed) + len(withdrawn), lines, after)


def _is_order_book(file_name: str) -> bool:
    return PurePath(file_name).stem.casefold() == "open_orders"


def _load_differs(units: dict[str, int], told: dict[str, int]) -> bool:
    return any(quantity_differs(units.get(name, 0), told.get(name, 0)) for name in units | told)


def _line(load: Load, result: AdviceResult) -> str:
    goods = listed([f"{each.quantity:,} {each.product}" for each in load.shipments])
    return f"• {route_label(load.route, result)}, leaves {departure(load, result)}: {goods}"


def advice_news(
    result: AdviceResult, link: str | None, known: Known, accept_link: str | None = None
) -> News:
    """Compare each product with what was last told of it, so that small steps add up."""
    told = known.facts.get("products", {})
    destinations = _destinations(result)
    changed = [
        advice
        for group in groups(result)
        for advice in group.advice
        if (result.threatens or advice.action != "not_assessed")
        and _differs(
            advice, destinations[advice.product], told.get(advice.product, _BEFORE_ANY_ADVICE)
        )
    ]
    now_told = {
        advice.product: advice.model_dump(include=_TOLD)
        | {"unmet": _is_unmet(advice), "to": destinations[advice.product]}
        for advice in changed
    }
    about = result.model_dump(include={"storm", "name", "advisory"})
    page = f"reports/{result.storm}-{result.advisory}-advice.html"
    alerts = alerts_in_order(result)
    stale = stale_causes(alerts)
    moves = move_changes(result, known.facts.get("moves", {}))
    facts = {"products": told | now_told, "moves": moves.told}
    news = stale_news(stale, about, facts, known, [f"See {page}."], link)
    if not changed and not moves.lines:
        return news

    hold = hold_trucks(result)
    lines = [
        *hold,
        *capped(stale.values(), MOST_WARNINGS),
        *(alert.message for alert in alerts if alert.code in _CAUTIONS),
        " ".join(headline(result)[len(hold) :]),
        *capped((alert.message for alert in alerts if alert.code in ABOUT_ORDERS), MOST_WARNINGS),
        *moves.lines,
        *_changes(result.replace(advice=changed)),
        f"See {page}.",
    ]
    accept_link = accept_link if result.to_order or result.shipments else None
    message = compose(f"New advice on {heading(result)}", lines, link, accept_link)
    products = [advice.model_dump(include={"product", *_TOLD}) for advice in changed]
    payload = about | {
        "loads_changed": moves.count,
        "changed": len(changed),
        "products": products[:MOST_PRODUCTS],
        "file": page,
    }
    return News(
        news.known,
        {"advice.changed": payload, **news.events},
        replace(message, lifetime=OLD_AFTER),
    )


def _changes(changed: AdviceResult) -> Iterator[str]:
    """A line for each order, under its supplier, and one for each other kind of advice."""
    lines, lines_left = order_lines(changed), MOST_PRODUCTS
    for each in by_supplier(lines):
        if orders := each.orders[:lines_left]:
            yield "New or changed orders" + (
                f" from {each.supplier}:" if orders[0].supplier else ":"
            )
            for order in orders:
                arrives = day_and_hour(order.arrives, changed.timezone)
                where = f" to {changed.site_label(order.to)}" if order.to else ""
                units = f"{order.quantity:,}{where}"
                yield f"• {label(order)}: {units} by {order.delivery}, arrives {arrives}"
            lines_left -= len(orders)
    if more := lines[MOST_PRODUCTS:]:
        yield f"And {counted(len(more), 'more order')}."
    for group in groups(changed):
        if group.kind != "order":
            yield f"{group.title}: {listed([str(label(each)) for each in group.advice], 6)}."


def _destinations(result: AdviceResult) -> defaultdict[str, list[str]]:
    """Where each product's purchases go."""
    sites = defaultdict(list)
    for line in order_lines(result):
        if line.to:
            sites[line.product].append(line.to)
    return sites


def _differs(advice: ProductAdvice, to: list[str], told: Json) -> bool:
    return (
        advice.action != told["action"]
        or advice.delivery != told["delivery"]
        or set(to) != set(told.get("to", ()))
        or quantity_differs(advice.quantity, told["quantity"])
        or (_is_unmet(advice) and not told.get("unmet"))
    )


def _is_unmet(advice: ProductAdvice) -> bool:
    """Whether a shortage is likely enough to tell, though no order is advised."""
    return advice.action == "none" and (advice.chance_of_running_out or 0) >= SHORTAGE_TOLD
