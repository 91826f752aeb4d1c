"""The advice in sentences, the same in the terminal, in Prefect, in messages and on the page.

Products are sorted into the kinds of `TITLES`. `headline` sums up the whole advice, and
`with_sentences` gives each product a sentence of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

from stormstock.reports.orders import OrderLine
from stormstock.reports.storm.loads import Load, holds, loads, shut_on_arrival, units_moved
from stormstock.reports.storm.times import (
    ask_again,
    between_decisions,
    decision_time,
    later_reviews,
    review,
    until_next_decision,
    when,
)
from stormstock.reports.storm.winds_words import day_and_hour, day_and_minute, end_of_hold, percent
from stormstock.reports.tables import Cell
from stormstock.results.alerts import HOLDS, STOCK_MISSING, Alert, Code
from stormstock.results.storm import (
    LIKELY,
    REAL_CHANCE,
    THREATENING,
    AdviceResult,
    ProductAdvice,
    SiteChances,
    WindsResult,
)
from stormstock.text import called, counted, listed

_MOST_HELD_NAMED, _MOST_CUT_OFF_NAMED = 4, 6
# These remark on the orders. Any other alert casts doubt on the advice, so it is read first.
ABOUT_ORDERS: set[Code] = {
    "arrives_while_closed",
    "due_while_closed",
    "storm_budget",
    "season_budget",
    "storm_allocation",
    "above_max_order",
    "shelves_empty",
}
# What to do about a doubt of the stock. The first that applies is said.
_CHECKS: dict[Code, str] = {
    "unrecorded_order": "Record what you have ordered or sent",
    "count_before_storm": "Count it as soon as that is safe, enter the count",
    "count_old": "Enter a new count",
}
# In the order shown: whatever needs the planner's attention comes before what does not.
TITLES = {
    "order": "Order",
    "move": "Move stock, with no order",
    "risk": "No order, but may run out",
    "wait": "Wait",
    "not_assessed": "Not assessed",
    "unsure": "No order advised, but check the stock",
    "later": "No order yet",
    "none": "No order needed",
}


@dataclass(frozen=True)
class ActionGroup:
    """The products that have the same kind of advice."""

    kind: str
    title: str
    advice: list[ProductAdvice]


def groups(result: AdviceResult) -> list[ActionGroup]:
    """The advice by kind, with orders first, and in each kind the most at stake first."""
    ranked = sorted(result.advice, key=lambda advice: -(advice.cost_waiting or 0))
    kinds = _kinds(result)
    return [
        ActionGroup(kind, title, members)
        for kind, title in (TITLES | {"order": order_title(result)}).items()
        if (members := [advice for advice in ranked if kinds[advice.product] == kind])
    ]


def order_title(result: AdviceResult) -> str:
    return f"{TITLES['order']} {when(decision_time(result), result)}"


def _kinds(result: AdviceResult) -> dict[str, str]:
    """Each product's key of TITLES. Only "none" is an all-clear."""
    moved, to_follow = units_moved(result), {each.product for each in result.later_shipments}

    def kind(advice: ProductAdvice) -> str:
        if advice.action != "none":
            return advice.action
        if moved[advice.product]:
            return "move"
        if may_run_out(advice):
            return "risk"
        if doubt(result) or advice.chance_of_running_out is None:
            return "unsure"
        return "later" if between_decisions(result) or advice.product in to_follow else "none"

    return {advice.product: kind(advice) for advice in result.advice}


class _HasRisk(Protocol):
    """Advice on one product, either as the policy gives it or as the result holds it."""

    @property
    def chance_of_running_out(self) -> float | None: ...


def may_run_out(advice: _HasRisk) -> bool:
    """Whether the chance of running out is high enough to tell the planner of."""
    return (advice.chance_of_running_out or 0) >= REAL_CHANCE


def shortage_is_past(advice: ProductAdvice) -> bool:
    """Whether it has run short, and less than a unit more is expected to go unmet."""
    past = advice.already_short or 0
    return may_run_out(advice) and past >= 1 > (advice.expected_short or 0) - past


def doubt(result: AdviceResult) -> str | None:
    """Why the advice can give no all-clear, if it cannot."""
    if not result.past_known:
        return "what this storm has already done is not known"
    return "the stock is in doubt" if result.stale else None


def why_unsure(result: AdviceResult) -> str:
    return doubt(result) or "the chance of running out is not known"


def why_later(result: AdviceResult) -> str:
    if between_decisions(result):
        return f"nothing leaves {until_next_decision(result)}"
    return "what is still to be sent can wait for a later review"


def alerts_in_order(result: AdviceResult) -> list[Alert]:
    """The alerts, the most urgent first.

    Held trucks lead, then missing stock or advisories, then other doubts, and last the remarks on
    orders.
    """
    return sorted(
        result.alerts,
        key=lambda alert: (
            alert.code not in HOLDS,
            alert.code not in (*STOCK_MISSING, "missing_advisories"),
            alert.code in ABOUT_ORDERS,
        ),
    )


def headline(result: AdviceResult) -> list[str]:
    """What to do, in a few short sentences of which the first matters most."""
    actions, remarks = split_headline(result)
    return [*hold_trucks(result), *actions, *remarks]


def split_headline(result: AdviceResult) -> tuple[list[str], list[str]]:
    """The headline without any holds: what to do, and then the remarks on it."""
    kinds = {group.kind: group.advice for group in groups(result)}
    return [*_actions(result, kinds), *_last_chance(result)], _remarks(result, kinds)


def _actions(result: AdviceResult, kinds: Mapping[str, list[ProductAdvice]]) -> list[str]:
    to_do = loads_to_send(result)
    if orders := kinds.get("order"):
        at = when(decision_time(result), result)
        # The first release's advice gives no spend.
        spend = result.spend or sum(each.quantity * (each.unit_cost or 0) for each in orders)
        to_do.append(f"Order {counted(len(orders), 'product')} {at}, for {spend:,.0f} in all.")
    if to_do:
        return to_do
    not_yet = [f"Nothing leaves {until_next_decision(result)}."] * between_decisions(result)
    if doubt(result) or "unsure" in kinds:
        return [
            "Check your stock before you rely on this advice.",
            f"{_how_to_check(result)}, and work the advice out again.",
            *(not_yet or ["For now, no order or move is advised."]),
        ]
    if not_yet:
        return not_yet
    if _last_chance(result) or _missed_cut_off(result):
        return ["No order or move is advised."]
    # Stock that is held back may still have to move, so having enough in all is no all-clear.
    if awaiting_shipments(result) or result.later_shipments:
        return ["No order or move is advised yet."]
    if set(kinds) == {"none"}:
        return [f"No order is needed on this {review(result)}."]
    if set(kinds) == {"not_assessed"}:
        return ["No advice can be given."]
    return ["No order is advised yet." if "wait" in kinds else "No order is advised."]


def _how_to_check(result: AdviceResult) -> str:
    codes = {alert.code for alert in result.alerts}
    return next((how for code, how in _CHECKS.items() if code in codes), "Deal with the warnings")


def _remarks(result: AdviceResult, kinds: Mapping[str, list[ProductAdvice]]) -> list[str]:
    is_idle = between_decisions(result)
    lines = ask_again(result) if is_idle else []
    if why := doubt(result):
        lines.append(f"The figures may be wrong, because {why}.")
    lines += _missed_cut_off(result)
    ahead = [each for each in result.advice if not shortage_is_past(each)]
    if short := [each for each in ahead if (each.chance_of_running_out or 0) >= LIKELY]:
        lines.append(_likely_to_run_out(short))
    if past := len(result.advice) - len(ahead):
        lines.append(f"{counted(past, 'product')} probably ran short earlier, but that is over.")
    at_risk = sum(map(may_run_out, ahead))
    risks = [each for each in kinds.get("risk", ()) if not shortage_is_past(each)]
    if risks and not len(short) == len(risks) == at_risk:
        lines.append(
            f"{counted(at_risk, 'product')} may run out"
            + (
                " with no order advised."
                if at_risk == len(risks)
                else f", {len(risks):,} of them with no order or move advised."
            )
        )
    if waiting := kinds.get("wait"):
        first = day_and_hour(_first_deadline(waiting), result.timezone)
        ready = f", and be ready to order by {first}" if first else ""
        # Beside loads to send, a bare "wait" could be read as holding them back.
        wait = "Wait to buy" if units_moved(result) else "Wait on"
        lines.append(f"{wait} {counted(len(waiting), 'product')}{ready}.")
    if result.later_shipments:
        first = when(min(each.leaves for each in result.later_shipments), result)
        lines.append(f"More is expected to follow, starting {first}.")
    elif awaiting_shipments(result):
        lines.append(f"{later_reviews(result).capitalize()} may call for moves or orders.")
    if not _missed_cut_off(result):
        titles = ("The first cut-off", "The first for a site that may be short")
        for title, (time, site) in zip(titles, first_cut_offs(result), strict=False):
            by = day_and_hour(time, result.timezone)
            lines.append(f"{title}: trucks to {site} must start loading by {by}.")
    if unknown := kinds.get("not_assessed"):
        lines.append(f"{counted(len(unknown), 'product')} could not be assessed.")
    return lines if is_idle else [*lines, *ask_again(result)]


def products_to_watch(result: AdviceResult) -> list[tuple[str, list[str]]]:
    """The products that the headline only counts, by name."""

    def name(advice: ProductAdvice, units: float | None) -> str:
        amount = f"about {units:,.0f} of " if units and units >= 1 else ""
        return amount + called(advice.product, advice.description)

    ranked = [advice for group in groups(result) for advice in group.advice]
    ahead = [each for each in ranked if not shortage_is_past(each)]
    likely = (each for each in ahead if (each.chance_of_running_out or 0) >= LIKELY)
    short = sorted(likely, key=lambda each: -(each.expected_short or 0))
    found = {
        "Be ready to order": [name(e, e.ready_quantity) for e in ranked if e.action == "wait"],
        "Likely to be short even so": [
            name(e, e.expected_short) for e in short if e.action != "none"
        ],
        "Likely to be short, with no order advised": [
            name(e, e.expected_short) for e in short if e.action == "none"
        ],
        "Not assessed": [name(each, None) for each in ranked if each.action == "not_assessed"],
    }
    return [each for each in found.items() if each[1]]


def _cut_offs(result: AdviceResult) -> list[tuple[datetime, str]]:
    """The last safe trucks to the threatened sites that will be short, the soonest first."""
    sites = {each.site for each in result.shortages if round(each.after) > 0}
    return [
        (time, result.site_label(site.site))
        for time, site in last_trucks(result)
        if site.site in sites and site.p34 >= THREATENING
    ]


def _missed_cut_off(result: AdviceResult) -> list[str]:
    """The sites that will be short, and that no truck at the next decision can safely reach."""
    missed = [each for each in _cut_offs(result) if each[0] < decision_time(result)]
    if not missed:
        return []
    decision = day_and_minute(decision_time(result), result.timezone)
    return [
        f"Your next decision, {decision}, is too late for trucks to "
        f"{listed([site for _, site in missed])}: the first of their cut-offs is "
        f"{day_and_hour(missed[0][0], result.timezone)}. If you can act sooner, run "
        "`stormstock advise` again with `--as-of now --act-now`."
    ]


def _last_chance(result: AdviceResult) -> list[str]:
    """The sites that will be short, and that a truck can reach at this decision but no later."""
    now, following = decision_time(result), result.following_decision or decision_time(result)
    if not (sites := [site for time, site in _cut_offs(result) if now <= time < following]):
        return []
    return [
        f"Your decision of {day_and_minute(now, result.timezone)} is the last chance for trucks "
        f"to {listed(sites, _MOST_CUT_OFF_NAMED)} before the storm. The next, "
        f"{day_and_minute(following, result.timezone)}, is too late."
    ]


def first_cut_offs(result: AdviceResult) -> list[tuple[datetime, str]]:
    """The first to a site that will be short, led by the first to any site if that is sooner."""
    if not (short := _cut_offs(result)[:1]):
        return []
    time, site = last_trucks(result)[0]
    return [(time, result.site_label(site.site)), *short] if time < short[0][0] else short


def hold_trucks(result: AdviceResult) -> list[str]:
    """The sentences on trucks that must not leave: recorded loads first, and then whole sites."""
    lines = [alert.message for alert in result.alerts if alert.code == "load_stopped"]
    if not holds(result):
        return lines
    return [*lines, f"Hold all trucks to {held_sites(result, _MOST_HELD_NAMED)}."]


def held_sites(winds: WindsResult, most: int) -> str:
    """Each site on hold, once, with when its hold ends. Beyond the `most`, they are counted."""
    held, sites = holds(winds), defaultdict(list)
    named = held if len(held) <= most else held[: most - 1]
    for time, site in named:
        sites[end_of_hold(time, winds)].append(winds.site_label(site.site))
    parts = [f"{listed(own, most)} until about {end}" for end, own in sites.items()]
    if more := len(held) - len(named):
        parts.append(f"{more:,} more sites until as late as {end_of_hold(held[-1][0], winds)}")
    return listed(parts, most)


def why_held(winds: WindsResult) -> str:
    """The closures that the planner entered, and the winds unless those explain every hold."""
    sites, shut, is_windy = {site.site: site for site in winds.sites}, set[str](), winds.threatens
    for time, site in holds(winds):
        ends = (site, sites.get(site.held_from or "", site))
        own = {
            f"{winds.site_label(end.site)} is shut until {end_of_hold(end.closed_until, winds)}"
            for end in ends
            if end.closure_known and end.closed_until
            if (end.closed_from or time) <= time <= end.closed_until
        }
        shut |= own
        is_windy |= not own
    reasons = [f"As you entered, {listed(sorted(shut))}."] if shut else []
    if is_windy:
        reasons.append(
            "A truck that left sooner could meet tropical-storm winds, or find a site shut."
        )
    return " ".join(reasons)


def loads_to_send(result: AdviceResult) -> list[str]:
    if not (sent := loads(result)):
        return []
    first = min(load.leaves for load in sent)
    at = when(first, result)
    if any(load.leaves != first for load in sent):
        at = f"starting {at}"
    at = f" {at}" if first <= result.time else f", with loading {at}"
    held = {site.site for _, site in holds(result)}
    if held and not any(load.goes_to(held) for load in sent):
        at = f" to other sites{at}"
    runs, cost = sum(load.is_run for load in sent), sum(load.cost for load in sent)
    counts = {"truck run": runs, "load": len(sent) - runs}
    what = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
    return [f"Send {what}{at}, for {cost:,.0f} in {'truck' if runs else 'lane'} costs."]


def awaiting_shipments(result: AdviceResult) -> set[str]:
    """The products whose outlook counts on what will be sent later."""
    return {each.product for each in result.shortages if round(each.after - each.at_last) > 0}


def last_trucks(result: AdviceResult) -> list[tuple[datetime, SiteChances]]:
    """When the last safe truck to each site starts loading, the soonest first."""
    trucks = [(site.last_truck, site) for site in result.sites if site.last_truck]
    return sorted(trucks, key=lambda truck: truck[0])


def _likely_to_run_out(short: list[ProductAdvice]) -> str:
    """The sentence on likely stockouts, with their size, since one unit short counts as one."""
    text = f"Likely to run out even if you follow this: {counted(len(short), 'product')}"
    shares = sorted(
        (each.expected_short or 0) / each.expected_demand for each in short if each.expected_demand
    )
    if len(shares) < len(short):
        return f"{text}."
    span = " to ".join(dict.fromkeys(map(percent, (shares[0], shares[-1]))))
    return f"{text}, with {span} of storm demand unmet."


def _first_deadline(waiting: list[ProductAdvice]) -> datetime | None:
    return min((advice.decide_by for advice in waiting if advice.decide_by), default=None)


def with_sentences(result: AdviceResult) -> AdviceResult:
    """The result with each product's `sentence`, which depends on its doubts and time zone."""
    moved, kinds = units_moved(result), _kinds(result)
    advice = [
        each.replace(sentence=_sentence(each, result, kinds[each.product], moved[each.product]))
        for each in result.advice
    ]
    return result.replace(advice=advice)


def _sentence(advice: ProductAdvice, result: AdviceResult, kind: str, moved: int) -> str:
    """What to do about one product."""
    match kind:
        case "order":
            text = f"order {_by_freight(advice, result)}"
            text = "; ".join(filter(None, [text, _shut_for_order(advice, result), top_up(advice)]))
            text += _risk_left(advice)
        case "wait":
            text = _wait(advice, result) + _risk_left(advice)
        case "move":
            text = "no order is advised" + _risk_left(advice)
        case "risk":
            chance = percent(advice.chance_of_running_out or 0)
            text = f"the chance of running out is {chance}, but no order is advised"
            text += f" because {advice.reason}" if advice.reason else ""
        case "not_assessed":
            text = f"not assessed, so it may run out without warning, because {advice.reason}"
        case "unsure":
            text = f"no order is advised, but it may still run out, because {why_unsure(result)}"
        case "later":
            text = f"no order is advised yet, because {why_later(result)}"
        case _:
            text = (
                f"no order is needed on this {review(result)}; "
                "the chance of running out is under 1%"
            )
    if moved:
        text = f"move {moved:,} between sites; {text}"
    return f"{label(advice)}: {text}."


def _by_freight(order: ProductAdvice, result: AdviceResult) -> str:
    """As in "40 now by air, to arrive Tue 09:00 EDT, and 900 now by truck, to arrive ..."."""
    units: Counter[tuple[datetime | None, datetime, str | None]] = Counter()
    for each in result.purchases.get(order.product, ()):
        units[each.arrives, each.leaves, each.delivery] += each.quantity
    parts = sorted(units.items()) or [
        ((order.arrives, result.time, order.delivery), order.quantity)
    ]
    return ", and ".join(
        f"{quantity:,} {when(leaves, result)} by {freight}, "
        f"to arrive {day_and_hour(arrives, result.timezone)}"
        for (arrives, leaves, freight), quantity in parts
    )


def _wait(advice: ProductAdvice, result: AdviceResult) -> str:
    text = f"wait for the next {review(result)}"
    if advice.decide_by and advice.ready_quantity:
        text = (
            f"wait, but be ready to order about {advice.ready_quantity:,} "
            f"by {day_and_hour(advice.decide_by, result.timezone)}"
        )
    if advice.chance_of_order is not None:
        text += f" ({percent(advice.chance_of_order)} chance of an order)"
    return text


def _risk_left(advice: ProductAdvice) -> str:
    if not may_run_out(advice):
        return ""
    return f"; the chance of running out is still {percent(advice.chance_of_running_out or 0)}"


def in_brief(result: AdviceResult) -> dict[str, str]:
    """The advice on each product in a few words, for a table's cell."""
    moved, kinds = units_moved(result), _kinds(result)
    return {
        each.product: _brief(each, result, kinds[each.product], moved[each.product])
        for each in result.advice
    }


def _brief(advice: ProductAdvice, result: AdviceResult, kind: str, moved: int) -> str:
    freights = {each.delivery or "" for each in result.purchases.get(advice.product, ())}
    text = {
        "move": "no order",
        "order": f"order {advice.quantity:,}, {' and '.join(sorted(freights)) or advice.delivery}",
        "risk": "no order, may run out",
        "wait": "wait",
        "not_assessed": "not assessed",
        "unsure": "no order, check stock",
        "later": "no order",
        "none": "no order",
    }[kind]
    return f"move {moved:,}; {text}" if moved else text


def departure(load: Load, result: AdviceResult) -> str:
    """As in "now (Mon 26 Sep 11:00 EDT)", which still makes sense on a printout."""
    time = day_and_minute(load.leaves, result.timezone)
    return f"now ({time})" if load.leaves <= result.time else time


def in_packs(units: int, product: ProductAdvice) -> str | None:
    if product.pack_size == 1:
        return None
    return f"{counted(units // product.pack_size, 'pack')} of {product.pack_size:,}"


def label(advice: ProductAdvice) -> Cell:
    """The product with its description."""
    return Cell(advice.product, advice.description)


def _shut_for_order(order: ProductAdvice, result: AdviceResult) -> str | None:
    parts = result.purchases.get(order.product, ())
    if order.arrives_while_closed and not all(shut_on_arrival(e, order, result) for e in parts):
        return "a site may be shut when part of it arrives"
    return _shut_on_arrival(order)


def _shut_on_arrival(order: ProductAdvice) -> str | None:
    return "sites may be shut on arrival" if order.arrives_while_closed else None


def on_arrival(order: OrderLine) -> str | None:
    return "must not arrive sooner" if order.timed else _shut_on_arrival(order)


def top_up(order: ProductAdvice) -> str | None:
    """The later orders that an order's chance of running out counts on."""
    if not order.top_up_quantity or (chance := order.top_up_chance or 0) < REAL_CHANCE:
        return None
    return f"{percent(chance)} chance that you will need about {order.top_up_quantity:,} more"
