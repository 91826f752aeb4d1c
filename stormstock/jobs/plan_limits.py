"""The limits that bind a plan or that it cannot meet, in words."""

from calendar import month_name
from collections.abc import Iterator

from stormstock.policies.monthly.obstacles import Obstacle
from stormstock.policies.monthly.plan import Plan
from stormstock.policies.monthly.shared_model import Binding
from stormstock.results.alerts import Alert
from stormstock.results.plan import (
    Limit,
)
from stormstock.text import listed

# A solve that may be further from optimal than this was stopped by its time limit.
NOTABLE_GAP = 0.0025
# Each limit's name, and how to say that it is eased by an amount.
_LIMITS = {
    "monthly_budget": ("the budget", "{:,.0f} more a month to spend"),
    "space": ("the space", "{:,.0f} more space"),
    "max_order": ("the supplier's max_order", "{:,.0f} more unit{s} a month"),
    "lead_time": ("the lead time", "delivery {:,.0f} day{s} sooner"),
    "shelf_life": ("the shelf life", "{:,.0f} more day{s} of shelf life"),
}
_MOST_OBSTACLES = 9


def binding_limits(plan: Plan) -> tuple[Limit, ...]:
    return tuple(_limit(plan, binding) for binding in plan.binding)


def _limit(plan: Plan, binding: Binding) -> Limit:
    period = plan.context.periods[binding.period]
    value = getattr(plan.context.project.settings.limits, binding.limit)
    month = month_name[period.month]
    # A dual price above any real saving comes from a penalty: for a fill rate, or for overflow.
    most = _most_worth(plan, binding)
    worth, about = min(binding.worth, most), "up to" if binding.worth > most else "about"
    if _is_over(plan, binding):
        sentence = f"Stock exceeds the space in {month}."
    elif worth * (1 if binding.limit == "space" else 100) < 0.005:
        subject = "Space" if binding.limit == "space" else "The budget"
        promised = any(each.product.min_fill_rate for each in plan.products)
        effect = "make the least fill rates easier to meet" if promised else "save next to nothing"
        sentence = f"{subject} binds in {month}: more of it would {effect}."
    elif binding.limit == "space":
        sentence = (
            f"Space binds in {month}: one more unit of it that month would save {about} "
            f"{worth:,.2f}."
        )
    else:
        sentence = (
            f"The budget binds in {month}: each 100 more to spend that month would save {about} "
            f"{100 * worth:,.2f}, after paying for what it buys."
        )
    return Limit(
        limit=binding.limit,
        month=period.label,
        value=value,
        used=binding.used,
        worth=worth,
        sentence=sentence,
    )


def _most_worth(plan: Plan, binding: Binding) -> float:
    """The saving if one more unit of the limit surely prevented the dearest shortage."""
    month, worths = plan.context.periods[binding.period].month, [0.0]
    for product in plan.context.project.products:
        if binding.limit == "space" and product.space:
            cheapest = min([product.unit_cost, *product.prices.values()])
            worths.append((product.shortage_cost - cheapest) / product.space)
        elif binding.limit == "monthly_budget" and product.price(month):
            worths.append(product.shortage_cost / product.price(month) - 1)
    return max(worths) * (1 + 1e-4)


def _is_over(plan: Plan, binding: Binding) -> bool:
    space = plan.context.project.settings.limits.space or 0
    return binding.limit == "space" and binding.used > space * (1 + 1e-6) + 1e-6


def _out_of_reach(plan: Plan, obstacle: Obstacle) -> str:
    rates = [
        f"{each.product.name} ({each.fill_rate:.1%}, not {each.product.min_fill_rate:.1%})"
        for each in (plan.products[n] for n in obstacle.products)
    ]
    start = f"The least fill rate is out of reach for {listed(rates)}"
    if not obstacle.more:
        return f"{start}, as no stock covers the very worst seasons."
    names = listed([_LIMITS[name][0] for name in obstacle.more])
    amounts = [
        _LIMITS[name][1].format(more, s="" if round(more) == 1 else "s")
        for name, more in obstacle.more.items()
        if more
    ]
    return f"{start}, because of {names}{f': {listed(amounts)} would do' if amounts else ''}."


def limit_alerts(plan: Plan) -> Iterator[Alert]:
    """Where the plan is only the nearest that can be had."""
    if over := [_limit(plan, binding) for binding in plan.binding if _is_over(plan, binding)]:
        yield Alert(
            "space_exceeded",
            f"Stock and open orders take {over[0].used:,.0f} of space in {over[0].month}, "
            f"over the limit of {over[0].value:,.0f}. The plan adds as little as it can.",
        )
    if plan.obstacles:
        sentences = [_out_of_reach(plan, each) for each in plan.obstacles[:_MOST_OBSTACLES]]
        if rest := [
            plan.products[o.products[0]].product.name for o in plan.obstacles[_MOST_OBSTACLES:]
        ]:
            sentences.append(f"It is also out of reach for {listed(rest)}.")
        yield Alert("fill_rate_unmet", " ".join([*sentences, "This is the nearest plan."]))
    if plan.gap > NOTABLE_GAP:
        yield Alert(
            "time_limit",
            f"The solve met its time limit. This is its best plan, and may cost up to "
            f"{plan.gap:.1%} more than the optimum. [plan] time_limit_seconds gives it longer.",
        )
