"""Decide whether the advice on a storm has changed enough to tell the planner.

`advice_news` compares the orders with those last told, and `move_changes` the dispatcher's loads.
With decision times and in the recovery, each decision that has something to do is news as well.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import PurePath
from textwrap import wrap

from stormstock.clock import iso
from stormstock.monitoring.notices import (
    LONGEST_LINE,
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
from stormstock.monitoring.owed import GRACE, LEAD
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
from stormstock.reports.storm.official import lead_lines
from stormstock.reports.storm.times import ask_again, between_decisions, decision_time, page_name
from stormstock.reports.storm.winds_words import day_and_hour, day_and_minute, heading
from stormstock.results.alerts import ABOUT_WARNINGS, Code
from stormstock.results.base import Json
from stormstock.results.storm import OLD_AFTER, AdviceResult, ProductAdvice
from stormstock.text import counted, listed

# From this chance of running out, a product is news even if no order is advised.
SHORTAGE_TOLD = 0.2
_CAUTIONS = {"old_advisory", "other_storm", "freight_assumed", *ABOUT_WARNINGS}
_TOLD = {"action", "delivery", "quantity"}
_BEFORE_ANY_ADVICE = {"action": "none", "delivery": None, "quantity": 0}


@dataclass(frozen=True)
class MoveChanges:
    """How many loads are new, changed or withdrawn, in words too, and what is known afterwards."""

    count: int
    unchanged: int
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
    stopped = _messages(result, "load_stopped")
    if stopped and stopped != told.get("stopped"):
        lines.append("A load that you recorded is newly unsafe.")
    if changed:
        lines.append(f"New or changed {'runs' if result.runs else 'loads'}:")
        lines += capped((_line(load, result) for load in changed), MOST_PRODUCTS)
    if withdrawn:
        kind = "run" if result.runs else "load"
        lines.append(f"No further {kind} is advised from {listed(withdrawn, 6)}.")
    after = {"routes": routes | same, "order_book": book, "held": held, "stopped": stopped}
    return MoveChanges(len(changed) + len(withdrawn), len(sent) - len(changed), lines, after)


def _is_order_book(file_name: str) -> bool:
    return PurePath(file_name).stem.casefold() == "open_orders"


def _load_differs(units: dict[str, int], told: dict[str, int]) -> bool:
    return any(quantity_differs(units.get(name, 0), told.get(name, 0)) for name in units | told)


def _line(load: Load, result: AdviceResult) -> str:
    names = result.product_names
    goods = listed([f"{each.quantity:,} of {names[each.product]}" for each in load.shipments])
    run = f"Run {load.number}, " if load.is_run else ""
    way = route_label(load.route, result)
    return f"• {run}{way}, start loading {departure(load, result)}: {goods}"


def advice_news(
    result: AdviceResult, link: str | None, known: Known, accept_link: str | None = None
) -> News:
    """Compare each product with what was last told of it, so that small steps add up."""
    about = result.model_dump(include={"storm", "name", "advisory"})
    page = f"reports/{page_name(result)}"
    if between_decisions(result):
        return _between_decisions(result, known, about, page, link)

    decision = iso(decision_time(result))
    is_new_decision = decision != known.facts.get("decision")
    told, told_moves = known.facts.get("products", {}), known.facts.get("moves", {})
    if _is_recovery_review(result) and is_new_decision:
        # The last review's orders were for its own day, so the same again is a further order.
        told, told_moves = {}, told_moves | {"routes": {}}
    changed, now_told = _changed_products(result, told)
    moves = move_changes(result, told_moves)

    has_work = bool(result.to_order or result.shipments)
    mattered = has_work or _has_mattered(known)
    is_closed = result.in_recovery and not result.next_review
    missed = _newly_missed(result, known) if mattered else []
    is_news = bool(
        changed
        or moves.lines
        or missed
        or (has_work and is_new_decision and _has_decision_times(result))
        or (is_closed and mattered and not known.facts.get("closed"))
    )
    facts = {
        "products": told | now_told,
        "moves": moves.told,
        "as_of": iso(result.time),
        "decision": decision,
        "closed": is_closed,
        "mattered": mattered or is_news,
    }
    stale = stale_causes(alerts_in_order(result))
    news = stale_news(stale, about, facts, known, [f"See {page}."], link)
    if not is_news:
        return news

    lines = [*_advice_lines(result, changed, moves, missed), f"See {page}."]
    message = compose(_subject(result), lines, link, accept_link if has_work else None)
    events = {"advice.changed": _payload(result, about, page, changed, moves.count), **news.events}
    return News(news.known, events, replace(message, lifetime=_lifetime(result)))


def _between_decisions(
    result: AdviceResult, known: Known, about: Json, page: str, link: str | None
) -> News:
    """Later advice comes before the planner next acts, so only what cannot wait is told."""
    told_moves, stopped = known.facts.get("moves", {}), _messages(result, "load_stopped")
    facts = {"moves": told_moves | {"stopped": stopped}, "as_of": iso(result.time)}
    after = replace(known, facts=known.facts | facts | {"closed": False})
    stop = stopped if stopped != told_moves.get("stopped") else []
    missed = _newly_missed(result, known) if _has_mattered(known) else []
    if not (stop or missed):
        return News(after)
    subject = f"Stop a truck: {_storm(result)}" if stop else _subject(result)
    when = day_and_minute(decision_time(result), result.timezone)
    lines = [*stop, *missed, f"Your next decision is on {when}.", f"See {page}."]
    message = replace(compose(subject, lines, link), lifetime=OLD_AFTER)
    return News(after, {"advice.changed": _payload(result, about, page, [], 0)}, message)


def _changed_products(result: AdviceResult, told: Json) -> tuple[list[ProductAdvice], Json]:
    """The advice that differs from what was told, and what is then known of those products."""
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
    if _is_recovery_review(result):  # Only an order is news, or one that is taken back.
        changed = [each for each in changed if each.action == "order" or each.product in told]
    return changed, {
        advice.product: advice.model_dump(include=_TOLD)
        | {"unmet": _is_unmet(advice), "to": destinations[advice.product]}
        for advice in changed
    }


def _advice_lines(
    result: AdviceResult, changed: list[ProductAdvice], moves: MoveChanges, missed: list[str]
) -> Iterator[str]:
    alerts, hold = alerts_in_order(result), hold_trucks(result)
    # After a storm's last advisory there is no newer one to get.
    cautions = _CAUTIONS - {"old_advisory"} if _is_recovery_review(result) else _CAUTIONS
    yield from (part for line in lead_lines(result) for part in wrap(line, LONGEST_LINE))
    yield from hold
    yield from missed
    yield from capped(stale_causes(alerts).values(), MOST_WARNINGS)
    yield from (alert.message for alert in alerts if alert.code in cautions)
    if _has_decision_times(result) and (result.to_order or result.shipments):
        yield f"Act by {day_and_minute(decision_time(result), result.timezone)}."
    lead = [line for line in headline(result) if line not in (*hold, *ask_again(result))]
    # A long line would be cut short, and the deadline comes last.
    yield from lead if len(" ".join(lead)) > LONGEST_LINE else [" ".join(lead)]
    yield from capped((each.message for each in alerts if each.code in ABOUT_ORDERS), MOST_WARNINGS)
    yield from moves.lines
    yield from _changes(result.replace(advice=changed))
    orders = len({each.product for each in result.to_order} - {each.product for each in changed})
    same = {"order": orders, "run" if result.runs else "load": moves.unchanged}
    if _has_decision_times(result) and any(same.values()):
        counts = [counted(count, kind) for kind, count in same.items() if count]
        yield f"Much as in the last message, and still to do: {listed(counts)}."
    if result.in_recovery:
        yield from ask_again(result)


def _subject(result: AdviceResult) -> str:
    """A review leaves out the advisory's winds, which are days old."""
    if not _is_recovery_review(result):
        return f"New advice on {heading(result)}"
    which = "Review" if result.next_review else "Last review"
    time = day_and_minute(result.time, result.timezone)
    return f"{which} of the recovery from {_storm(result)}, as of {time}"


def _storm(result: AdviceResult) -> str:
    return f"{result.name} ({result.storm}{', FICTIONAL' if result.fictional else ''})"


def _payload(
    result: AdviceResult, about: Json, page: str, changed: list[ProductAdvice], loads_changed: int
) -> Json:
    products = [advice.model_dump(include={"product", *_TOLD}) for advice in changed]
    return about | {
        "loads_changed": loads_changed,
        "changed": len(changed),
        "products": products[:MOST_PRODUCTS],
        "file": page,
        "as_of": iso(result.time),
        "next_review": result.next_review and iso(result.next_review),
    }


def _lifetime(result: AdviceResult) -> timedelta:
    """Orders for a decision time must not arrive long after it."""
    if not (_has_decision_times(result) and result.shipments):
        return OLD_AFTER
    return max(decision_time(result) - result.time, LEAD) + GRACE


def _has_decision_times(result: AdviceResult) -> bool:
    return bool(result.settings.get("storm", {}).get("decision_times"))


def _is_recovery_review(result: AdviceResult) -> bool:
    return result.in_recovery and result.time != result.issued


def _has_mattered(known: Known) -> bool:
    """Whether the planner has had advice on the storm. Earlier releases noted only the products."""
    return bool(known.facts.get("mattered") or known.facts.get("products"))


def _newly_missed(result: AdviceResult, known: Known) -> list[str]:
    is_told = known.facts.get("as_of") == iso(result.time)
    return [] if is_told else _messages(result, "reviews_missed")


def _messages(result: AdviceResult, code: Code) -> list[str]:
    return [alert.message for alert in result.alerts if alert.code == code]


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
