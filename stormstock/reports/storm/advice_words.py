"""The advice in sentences, the same in the terminal, in Prefect, in messages and on the page."""

from dataclasses import dataclass
from datetime import datetime

from stormstock.reports.storm.winds_words import day_and_hour, percent
from stormstock.reports.tables import Cell
from stormstock.results.alerts import Alert, Code
from stormstock.results.storm import AdviceResult, ProductAdvice
from stormstock.text import counted

# From this chance of running out, ordering nothing is shown as a risk.
REAL_CHANCE = 0.01
# From this chance, the headline counts a product as likely to run out.
LIKELY = 0.5
# These remark on the orders. Any other alert casts doubt on the advice, so it is read first.
ABOUT_ORDERS: set[Code] = {"arrives_while_closed", "storm_budget"}
# In the order shown: whatever needs the planner's attention comes before what does not.
TITLES = {
    "order": "Order now",
    "risk": "No order, but may run out",
    "wait": "Wait",
    "not_assessed": "Not assessed",
    "unsure": "No order advised, but check the stock",
    "none": "No order needed",
}


@dataclass(frozen=True)
class Group:
    """The products that have the same kind of advice."""

    kind: str
    title: str
    advice: list[ProductAdvice]


def groups(result: AdviceResult) -> list[Group]:
    """The advice by kind, with orders first, and in each kind the most at stake first."""
    ranked = sorted(result.advice, key=lambda advice: -(advice.cost_waiting or 0))
    return [
        Group(kind, title, members)
        for kind, title in TITLES.items()
        if (members := [advice for advice in ranked if kind_of(advice, result) == kind])
    ]


def kind_of(advice: ProductAdvice, result: AdviceResult) -> str:
    """A key of TITLES. Only "none" is an all-clear."""
    if advice.action != "none":
        return advice.action
    if may_run_out(advice):
        return "risk"
    return "unsure" if doubt(result) or advice.chance_of_running_out is None else "none"


def may_run_out(advice: ProductAdvice) -> bool:
    return (advice.chance_of_running_out or 0) >= REAL_CHANCE


def doubt(result: AdviceResult) -> str | None:
    """Why the advice can give no all-clear, if it cannot."""
    if not result.past_known:
        return "what this storm has already done is not known"
    return "the stock is in doubt" if result.stale else None


def alerts_in_order(result: AdviceResult) -> list[Alert]:
    """A missing past first, then the other doubts, then the remarks on the orders."""
    return sorted(
        result.alerts,
        key=lambda alert: (alert.code != "missing_advisories", alert.code in ABOUT_ORDERS),
    )


def headline(result: AdviceResult) -> list[str]:
    """What to do, in a few short sentences of which the first matters most."""
    kinds = {group.kind: group.advice for group in groups(result)}
    if orders := kinds.get("order"):
        lines = [f"Order {counted(len(orders), 'product')} now, for {result.spend:,.0f} in all."]
    elif doubt(result) or "unsure" in kinds:
        lines = ["Check your stock before you rely on this advice."]
    elif set(kinds) == {"none"}:
        lines = ["No order is needed on this advisory."]
    elif set(kinds) == {"not_assessed"}:
        lines = ["No advice can be given."]
    else:
        lines = ["No order is advised yet." if "wait" in kinds else "No order is advised."]

    if why := doubt(result):
        lines.append(f"The figures may be wrong, because {why}.")
    if short := sum((each.chance_of_running_out or 0) >= LIKELY for each in result.advice):
        lines.append(f"Likely to run out even if you follow this: {counted(short, 'product')}.")
    if risks := kinds.get("risk"):
        lines.append(f"{counted(len(risks), 'product')} may run out with no order advised.")
    if waiting := kinds.get("wait"):
        first = day_and_hour(first_deadline(waiting), result.timezone)
        ready = f", and be ready to order by {first}" if first else ""
        lines.append(f"Wait on {counted(len(waiting), 'product')}{ready}.")
    if unknown := kinds.get("not_assessed"):
        lines.append(f"{counted(len(unknown), 'product')} could not be assessed.")
    return lines


def first_deadline(waiting: list[ProductAdvice]) -> datetime | None:
    return min((advice.decide_by for advice in waiting if advice.decide_by), default=None)


def label(advice: ProductAdvice) -> Cell:
    """The product with its description."""
    return Cell(advice.product, advice.description)


def in_brief(advice: ProductAdvice, result: AdviceResult) -> str:
    """The advice on one product in a few words, for a table's cell."""
    return {
        "order": f"order {advice.quantity:,}, {advice.delivery}",
        "risk": "no order, may run out",
        "wait": "wait",
        "not_assessed": "not assessed",
        "unsure": "no order, check stock",
        "none": "no order",
    }[kind_of(advice, result)]


def with_sentences(result: AdviceResult) -> AdviceResult:
    """The result with each product's `sentence`, which depends on its doubts and time zone."""
    advice = [each.replace(sentence=sentence(each, result)) for each in result.advice]
    return result.replace(advice=advice)


def sentence(advice: ProductAdvice, result: AdviceResult) -> str:
    """What to do about one product."""
    match kind_of(advice, result):
        case "order":
            arrives = day_and_hour(advice.arrives, result.timezone)
            text = f"order {advice.quantity:,} now by {advice.delivery}, to arrive {arrives}"
            text = "; ".join(filter(None, [text, shut_on_arrival(advice), top_up(advice)]))
            text += _risk_left(advice)
        case "wait":
            text = _wait(advice, result.timezone) + _risk_left(advice)
        case "risk":
            chance = percent(advice.chance_of_running_out or 0)
            text = f"the chance of running out is {chance}, but no order is advised"
            text += f" because {advice.reason}" if advice.reason else ""
        case "not_assessed":
            text = f"not assessed, so it may run out without warning, because {advice.reason}"
        case "unsure":
            text = f"no order is advised, but it may still run out, because {why_unsure(result)}"
        case _:
            text = "no order is needed on this advisory; the chance of running out is under 1%"
    return f"{label(advice)}: {text}."


def shut_on_arrival(order: ProductAdvice) -> str | None:
    return "sites may be shut on arrival" if order.arrives_while_closed else None


def top_up(order: ProductAdvice) -> str | None:
    """The later orders that an order's chance of running out counts on."""
    if not order.top_up_quantity or (chance := order.top_up_chance or 0) < REAL_CHANCE:
        return None
    return f"more may follow: about {order.top_up_quantity:,}, {percent(chance)}"


def why_unsure(result: AdviceResult) -> str:
    return doubt(result) or "the chance of running out is not known"


def _wait(advice: ProductAdvice, timezone: str) -> str:
    text = "wait for the next advisory"
    if advice.decide_by and advice.ready_quantity:
        text = (
            f"wait, but be ready to order about {advice.ready_quantity:,} "
            f"by {day_and_hour(advice.decide_by, timezone)}"
        )
    if advice.chance_of_order is not None:
        text += f" ({percent(advice.chance_of_order)} chance of an order)"
    return text


def _risk_left(advice: ProductAdvice) -> str:
    if not may_run_out(advice):
        return ""
    return f"; the chance of running out is still {percent(advice.chance_of_running_out or 0)}"
