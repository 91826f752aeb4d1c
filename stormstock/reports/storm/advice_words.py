"""The advice in words, the same in the terminal, in Prefect and on the page."""

from dataclasses import dataclass

from stormstock.reports.storm.winds_words import day_and_hour, percent
from stormstock.results.storm import AdviceResult, ProductAdvice

FIGURE_HEADER = ("Product", "Cost now", "Cost waiting", "Runs out", "Too late")
FIGURE_NOTE = (
    "The costs are those expected of this storm if you order now, and if you wait. "
    "Stock that is left over counts as a credit, so a cost may be below zero. "
    "The chances are of running out, and of an order arriving too late, if you follow the advice."
)
# From this chance of running out, ordering nothing is shown as a risk.
REAL_CHANCE = 0.01
# In the order shown: whatever needs the planner's attention comes before what does not.
_TITLES = {
    "order": "Order now",
    "risk": "No order, but may run out",
    "wait": "Wait",
    "not_assessed": "Not assessed",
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
        for kind, title in _TITLES.items()
        if (members := [advice for advice in ranked if _kind(advice) == kind])
    ]


def sentence(advice: ProductAdvice) -> str:
    """What to do about one product."""
    phrase = {
        "order": _order,
        "risk": _risk,
        "wait": _wait,
        "not_assessed": _not_assessed,
        "none": _none,
    }[_kind(advice)]
    return f"{advice.product}: {phrase(advice)}."


def figure_rows(result: AdviceResult) -> list[tuple[str, ...]]:
    """The cells under FIGURE_HEADER, for the products that were assessed."""
    return [
        (
            advice.product,
            *map(_cost, (advice.cost_now, advice.cost_waiting)),
            *map(_chance, (advice.chance_of_running_out, advice.chance_too_late)),
        )
        for group in groups(result)
        for advice in group.advice
        if group.kind != "not_assessed"
    ]


def shares(advice: ProductAdvice) -> str:
    """Where an order is likely to be wanted, as in "Tampa 120, Miami 40, elsewhere 5"."""
    parts = [(each.site, each.quantity) for each in advice.site_shares]
    parts.append(("elsewhere", advice.quantity - sum(units for _, units in parts)))
    return ", ".join(f"{site} {units:,}" for site, units in parts if units)


def _kind(advice: ProductAdvice) -> str:
    return "risk" if advice.action == "none" and _may_run_out(advice) else advice.action


def _may_run_out(advice: ProductAdvice) -> bool:
    return (advice.chance_of_running_out or 0) >= REAL_CHANCE


def _order(advice: ProductAdvice) -> str:
    return (
        f"order {advice.quantity:,} now by {advice.delivery}, "
        f"to arrive {day_and_hour(advice.arrives)} UTC{_risk_left(advice)}"
    )


def _wait(advice: ProductAdvice) -> str:
    text = "wait for the next advisory"
    if advice.decide_by and advice.ready_quantity:
        text = (
            f"wait, but be ready to order about {advice.ready_quantity:,} "
            f"by {day_and_hour(advice.decide_by)} UTC"
        )
    if advice.chance_of_order is not None:
        text += f" ({percent(advice.chance_of_order)} chance of an order)"
    return text + _risk_left(advice)


def _risk_left(advice: ProductAdvice) -> str:
    if not _may_run_out(advice):
        return ""
    return f"; the chance of running out is still {_chance(advice.chance_of_running_out)}"


def _risk(advice: ProductAdvice) -> str:
    because = f" because {advice.reason}" if advice.reason else ""
    return (
        f"the chance of running out is {_chance(advice.chance_of_running_out)}, "
        f"but no order is advised{because}"
    )


def _not_assessed(advice: ProductAdvice) -> str:
    return f"not assessed, so it may run out without warning, because {advice.reason}"


def _none(advice: ProductAdvice) -> str:
    if advice.chance_of_running_out is None:
        return "no order is advised, but the chance of running out is not known"
    return "no order is needed on this advisory; the chance of running out is under 1%"


def _cost(cost: float | None) -> str:
    return "" if cost is None else f"{round(cost):,}"


def _chance(chance: float | None) -> str:
    return "" if chance is None else percent(chance)
