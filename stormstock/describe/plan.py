"""Turn a monthly plan into the result that users see.

Beside the orders, it says which limits bind, which fill rates are out of reach, and where stock
will run out before a delivery can come.
"""

from calendar import month_name
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stormstock.clock import at_hours
from stormstock.describe.provenance import provenance
from stormstock.hazard.season.counts import mean_count
from stormstock.inputs.project import Project
from stormstock.inventory.costs import keeps_under_a_month
from stormstock.inventory.network import Network
from stormstock.policies.monthly.fill_rate_costs import Obstacle
from stormstock.policies.monthly.placement import Placement, place
from stormstock.policies.monthly.plan import Plan, ProductPlan
from stormstock.policies.monthly.relief import relief_of
from stormstock.policies.monthly.shared_model import Binding
from stormstock.policies.monthly.terms import Terms
from stormstock.results.alerts import Alert
from stormstock.results.plan import (
    Destination,
    FillRateCost,
    Forecast,
    LaterOrder,
    Limit,
    Order,
    PlanResult,
    ProductOutcome,
    SiteExposure,
    SiteTarget,
    Tree,
)
from stormstock.stock.account import PlanStock
from stormstock.storage.fit import Fit
from stormstock.text import counted, day_and_month, listed

# A solve that may be further from optimal than this was stopped by its time limit.
_NOTABLE_GAP = 0.0025
# Each limit's name, and how to say that it is eased by an amount.
_LIMITS = {
    "monthly_budget": ("the budget", "{:,.0f} more a month to spend"),
    "space": ("the space", "{:,.0f} more space"),
    "max_order": ("the supplier's max_order", "{:,.0f} more unit{s} a month"),
    "lead_time": ("the lead time", "delivery {:,.0f} day{s} sooner"),
    "shelf_life": ("the shelf life", "{:,.0f} more day{s} of shelf life"),
}
_MOST_OBSTACLES = 9


def plan_result(fit: Fit, plan: Plan, stock: PlanStock, alerts: Iterable[Alert] = ()) -> PlanResult:
    """Describe a plan. `alerts` are those of the run, and follow the doubts about the stock."""
    project = plan.context.project
    outlook, costs = plan.outlook, np.sort(plan.path_costs)
    exposure, tree = plan.context.this_season.exposure, plan.context.tree.branching
    placed, sites = _placements(plan), [site.name for site in project.sites]
    return PlanResult(
        alerts=(
            *stock.alerts,
            *alerts,
            *_calendar_alerts(plan),
            *_limit_alerts(plan),
            *_supplier_alerts(plan),
            *fit.alerts,
            *outlook.alerts,
            *project.alerts,
            *exposure.alerts,
        ),
        season=outlook.season,
        as_of=plan.as_of,
        month=plan.month,
        summary=_summary(plan),
        forecast=Forecast.model_validate(outlook, from_attributes=True),
        orders=tuple(
            _order(each, plan.month, stock, placed.get(each.product.name)) for each in plan.products
        ),
        placement=tuple(
            SiteTarget(product=product, site=site, target_stock=units)
            for product, placement in placed.items()
            for site, units in zip(sites, placement.targets.tolist(), strict=True)
            if units
        ),
        spend=plan.spend,
        limits=tuple(_limit(plan, binding) for binding in plan.binding),
        gap=plan.gap,
        outlook=tuple(
            LaterOrder(
                product=each.product.name,
                month=period.label,
                expected_quantity=each.expected_orders[t],
                target_stock=each.target_stock[t],
            )
            for each in plan.products
            for t, period in enumerate(each.periods[1:], start=1)
        ),
        products=tuple(_outcome(project, each) for each in plan.products),
        expected_cost=costs.mean(),
        standard_error=costs.std(ddof=1) / len(costs) ** 0.5,
        worst_tenth_cost=costs[-len(costs) // 10 :].mean(),
        mean_demand_cost=sum(each.mean_demand_cost for each in plan.products),
        foresight_cost=sum(each.foresight_cost for each in plan.products),
        fill_rate_costs=tuple(
            FillRateCost(product=each.product.name, **step._asdict())
            for each in plan.products
            for step in each.higher_fill_rates
        ),
        sites=tuple(
            SiteExposure(site=site.name, lat=site.lat, lon=site.lon, **chances)
            for site, chances in zip(
                project.sites, exposure.yearly_chances().to_dicts(), strict=True
            )
        ),
        tree=Tree(
            paths=len(tree.nodes),
            nodes=len(tree.parent),
            relative_distance=tuple(tree.distance),
            reduction_loss=sum(each.reduction_loss for each in plan.products),
        ),
        **dict(stock.facts),
        stock=stock.by_site,
        site_names=project.site_names,
        source=fit.origin,
        fit_id=fit.id,
        **provenance(project, fit.sources),
    )


def _summary(plan: Plan) -> str:
    """One sentence on why the orders are what they are."""
    phrases = {
        "early": "buy {} early, while it is cheaper or the limits leave room",
        "this month": "top up {}",
        "waiting": "wait on {}, which can be bought later",
        "limited": "buy less {} than would pay, for lack of budget or space",
        "unavailable": "do without more {}, which the supplier cannot sell this month",
    }
    clauses = [
        phrase.format(listed(names))
        for kind, phrase in phrases.items()
        if (names := [each.product.name for each in plan.products if each.reason.kind == kind])
    ]
    outlook = plan.outlook
    usual = mean_count(np.array(outlook.climatology))
    return (
        f"With {outlook.expected_landfalls:.1f} U.S. hurricane landfalls expected in "
        f"{outlook.season} ({usual:.1f} in an average season), "
        f"{'; '.join(clauses) or 'order nothing this month'}."
    )


def _placements(plan: Plan) -> dict[str, Placement]:
    """Where each product's stock and order should go. It is empty if stock is pooled."""
    if not plan.context.project.by_site:
        return {}
    network = Network.of(plan.context.project)
    return {
        each.product.name: place(plan.context, network, each.product, each.quantity)
        for each in plan.products
    }


def _order(plan: ProductPlan, month: str, stock: PlanStock, placement: Placement | None) -> Order:
    sites = (site.name for site in stock.project.sites)
    parts = zip(sites, placement.order.tolist(), strict=True) if placement else ()
    return Order(
        product=plan.product.name,
        month=month,
        quantity=plan.quantity,
        unit_cost=plan.unit_cost,
        spend=plan.spend,
        pack_size=plan.product.pack_size,
        packs=plan.quantity // plan.product.pack_size,
        arrives=f"{plan.arrives_on:%Y-%m}",
        arrives_on=plan.arrives_on,
        supplier=plan.product.supplier,
        stock=stock.totals[plan.product.name],
        on_order=stock.on_order.get(plan.product.name, 0),
        reason=plan.reason.text,
        description=plan.product.description,
        to=tuple(Destination(site=site, quantity=units) for site, units in parts if units),
    )


def _outcome(project: Project, plan: ProductPlan) -> ProductOutcome:
    return ProductOutcome(
        product=plan.product.name,
        expected_cost=plan.expected_cost,
        fill_rate=plan.fill_rate,
        chance_of_running_out=plan.chance_of_running_out,
        min_fill_rate=plan.product.min_fill_rate,
        monthly_demand=plan.product.monthly_demand,
        shortage_cost=plan.product.shortage_cost,
        expected_surge=plan.expected_surge,
        relief=relief_of(project, plan.product).share,
        expected_short=plan.expected_short,
        expected_spoiled=plan.expected_spoiled,
    )


def _limit(plan: Plan, binding: Binding) -> Limit:
    """Describe a binding limit, with its shadow price: what one more unit of it would save."""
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
    """A cap on the shadow price: the saving if more of the limit prevented the dearest shortage."""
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


def _limit_alerts(plan: Plan) -> Iterator[Alert]:
    """Warn where the plan exceeds the space, misses a fill rate, or ran out of time to solve."""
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
    if plan.gap > _NOTABLE_GAP:
        yield Alert(
            "time_limit",
            f"The solve met its time limit. This is its best plan, and may cost up to "
            f"{plan.gap:.1%} more than the optimum. [plan] time_limit_seconds gives it longer.",
        )


def _supplier_alerts(plan: Plan) -> Iterator[Alert]:
    """The monthly model knows nothing of suppliers' minimums, so name the orders that miss one."""
    spend = defaultdict[str | None, float](float)
    for each in plan.products:
        spend[each.product.supplier] += each.spend
    if short := [
        f"{each.name} ({spend[each.name]:,.2f} of {each.min_order_value:,.2f})"
        for each in plan.context.project.suppliers
        if 0 < round(spend[each.name], 2) < each.min_order_value
    ]:
        yield Alert(
            "below_supplier_minimum",
            f"This month's order is below the supplier's min_order_value for "
            f"{listed(short, len(short))}. Only storm advice keeps to those minimums. Add to the "
            "order what later months will need, or hold it over.",
        )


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


def _calendar_alerts(plan: Plan) -> Iterator[Alert]:
    """Warn where ordering once a month is too slow: for a late delivery or a short shelf life."""
    gaps = [(each, _gap_before_delivery(each.terms)) for each in plan.products]
    empty = [
        f"{each.product.name} (from {day_and_month(at_hours(gap.starts).date())}, and the "
        f"order comes on {day_and_month(each.arrives_on)}: "
        f"{counted(max(round(gap.days), 1), 'day')} of sales, "
        f"about {counted(max(round(gap.units), 1), 'unit')})"
        for each, gap in gaps
        if gap.days >= 0.5 and gap.units >= 0.5
    ]
    if empty:
        yield Alert(
            "runs_out_before_delivery",
            f"Stock runs out before an order placed today can arrive, for {listed(empty)}. "
            "Open orders are counted in this, so only a quicker delivery can prevent it.",
        )
    perishable = [
        f"{each.product.name} ({counted(each.product.shelf_life_days or 0, 'day')})"
        for each in plan.products
        if keeps_under_a_month(each.product)
    ]
    if perishable:
        yield Alert(
            "short_shelf_life",
            f"What keeps for under a month cannot be bought by the month, and gets no storm "
            f"reserve: {listed(perishable)}. The order covers only what will sell while it keeps, "
            "so go on reordering as you do now. The fill rate and cost count one delivery a month.",
        )


class _Stockout(NamedTuple):
    """A stockout: the hour at which it starts, the days that it lasts, and the units lost."""

    starts: float
    days: float
    units: float


def _gap_before_delivery(terms: Terms) -> _Stockout:
    """The stockout that is expected before today's order arrives, if no new storm comes."""
    stock, gap = terms.on_hand, _Stockout(0.0, 0.0, 0.0)
    cuts = {time for span in (*terms.steps, *terms.known.spans) for time in span[:2]}
    for start, end in pairwise(sorted(cuts)):
        if start >= terms.arrives[0]:
            break
        stock += terms.coming.get(start, 0.0)
        wanted = terms.baseline_between(start, end)
        if wanted > stock:
            hours = (terms.hour(end) - terms.hour(start)) * (1 - stock / wanted)
            starts = gap.starts or terms.hour(end) - hours
            gap = _Stockout(starts, gap.days + hours / 24, gap.units + wanted - stock)
        stock = max(stock - wanted, 0.0)
    return gap
