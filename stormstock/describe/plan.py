"""Turn a monthly plan into the result that users see.

Beside the orders, it says which limits bind, which service levels are out of reach, and where stock
will run out before a delivery can come.
"""

from calendar import month_name
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stormstock.clock import at_hours
from stormstock.describe.provenance import provenance
from stormstock.describe.season import season_fields
from stormstock.hazard.season.counts import mean_count
from stormstock.inventory.costs import keeps_under_a_month
from stormstock.inventory.network import Network
from stormstock.policies.monthly.joint import Binding
from stormstock.policies.monthly.limits import LIMITS
from stormstock.policies.monthly.money import worst_tenth
from stormstock.policies.monthly.placement import Placement, place
from stormstock.policies.monthly.plan import Plan, ProductPlan
from stormstock.policies.monthly.service_costs import Obstacle
from stormstock.policies.monthly.terms import Terms
from stormstock.results.alerts import Alert, Code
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
    **{limit.name: (limit.called, limit.more) for limit in LIMITS},
    "max_service_cost": ("the cost of the last points", "a [plan] max_service_cost {:,.0f} higher"),
    "max_order": ("the supplier's max_order", "{:,.0f} more unit{s} a month"),
    "lead_time": ("the lead time", "delivery {:,.0f} day{s} sooner"),
    "shelf_life": ("the shelf life", "{:,.0f} more day{s} of shelf life"),
}
_MOST_OBSTACLES = 9
# Says by how much a product misses a service level, if it does.
_Miss = Callable[[ProductPlan], str | None]


def plan_result(fit: Fit, plan: Plan, stock: PlanStock, alerts: Iterable[Alert] = ()) -> PlanResult:
    """Describe a plan. `alerts` are those of the run, and follow the doubts about the stock."""
    project = plan.context.project
    outlook, costs = plan.outlook, plan.money.cost
    exposure, tree = plan.context.this_season.exposure, plan.context.tree.branching
    placed, sites = _placements(plan), [site.name for site in project.sites]
    return PlanResult(
        alerts=(
            *stock.alerts,
            *alerts,
            *_no_storm_alert(plan),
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
        products=tuple(_outcome(each) for each in plan.products),
        expected_cost=costs.mean(),
        standard_error=costs.std(ddof=1) / len(costs) ** 0.5,
        worst_tenth_cost=worst_tenth(costs),
        mean_demand_cost=sum(each.mean_demand_cost for each in plan.products),
        foresight_cost=sum(each.foresight_cost for each in plan.products),
        fill_rate_costs=tuple(
            FillRateCost(
                product=each.product.name,
                fill_rate=step.fill_rate,
                extra_cost=step.extra_cost,
                cost_per_point=step.cost_per_point,
                more_budget=step.more.get("monthly_budget", 0),
                more_space=step.more.get("space", 0),
                more_season_budget=step.more.get("season_budget", 0),
            )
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
            paths=tree.paths,
            nodes=tree.size,
            relative_distance=tuple(tree.distance),
            reduction_loss=sum(each.reduction_loss for each in plan.products),
        ),
        **season_fields(plan, placed),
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
        if (names := [each.product.called for each in plan.products if each.reason.kind == kind])
    ]
    advice = "; ".join(clauses) or "order nothing this month"
    if not _has_storm_demand(plan):
        return f"For ordinary trade alone, {advice}."
    outlook = plan.outlook
    usual = mean_count(np.array(outlook.climatology))
    return (
        f"With {outlook.expected_landfalls:.1f} U.S. hurricane landfalls expected in "
        f"{outlook.season} ({usual:.1f} in an average season), {advice}."
    )


def _has_storm_demand(plan: Plan) -> bool:
    project = plan.context.project
    return project.has_storm_demand or any(each.surge_per_landfall for each in project.products)


def _no_storm_alert(plan: Plan) -> Iterator[Alert]:
    if not _has_storm_demand(plan):
        remedy = (
            "Say in surge.csv what storms add to demand."
            if plan.context.project.sites
            else "Add sites.csv with your ZIP code, and say in surge.csv what storms add to demand."
        )
        yield Alert("no_storm_demand", f"This plan holds nothing for storms. {remedy}")


def _placements(plan: Plan) -> dict[str, Placement]:
    """Where each product's stock and order should go. It is empty if stock is pooled."""
    if not plan.context.project.by_site:
        return {}
    network = Network.of(plan.context.project)
    return {
        each.product.name: place(
            plan.context, network, each.product, each.quantity, each.reserve.units[0]
        )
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
        for_trade=plan.quantity - plan.reserve.in_order,
        for_storms=plan.reserve.in_order,
    )


def _outcome(plan: ProductPlan) -> ProductOutcome:
    peak = int(plan.reserve.units.argmax())
    return ProductOutcome(
        product=plan.product.name,
        expected_cost=plan.expected_cost,
        fill_rate=plan.fill_rate,
        chance_of_running_out=plan.chance_of_running_out,
        min_fill_rate=plan.product.min_fill_rate,
        monthly_demand=plan.product.monthly_demand,
        shortage_cost=plan.product.shortage_cost,
        expected_surge=plan.expected_surge,
        relief=plan.terms.storm_share,
        expected_short=plan.expected_short,
        expected_spoiled=plan.expected_spoiled,
        cover_years=plan.product.cover_years,
        peak_reserve=plan.reserve.units[peak],
        peak_reserve_month=plan.periods[peak].label,
    )


def _limit(plan: Plan, binding: Binding) -> Limit:
    """Describe a binding limit, with its shadow price: what one more unit of it would save."""
    limit, periods = binding.limit, plan.context.periods
    period = periods[binding.period - limit.accumulates]
    month = month_name[period.month]
    binds = f"{limit.called.capitalize()} binds" + ("" if limit.accumulates else f" in {month}")
    then = "" if limit.accumulates else " that month"
    # A dual price above any real saving comes from a penalty: for a service level, or for overflow.
    most = _most_worth(plan, binding)
    worth, about = min(binding.worth, most), "up to" if binding.worth > most else "about"
    if _is_over(plan, binding):
        sentence = f"Stock exceeds {limit.called} in {month}."
    elif worth * (100 if limit.is_money else 1) < 0.005:
        promised = any(each.product.has_service_level for each in plan.products)
        effect = "make the service levels easier to meet" if promised else "save next to nothing"
        sentence = f"{binds}: more of it would {effect}."
    elif limit.is_money:
        sentence = (
            f"{binds}: each 100 more to spend{then} would save {about} {100 * worth:,.2f}, after "
            "paying for what it buys."
        )
    else:
        sentence = f"{binds}: one more unit of it{then} would save {about} {worth:,.2f}."
    return Limit(
        limit=limit.name,
        month=period.label,
        value=limit.value(plan.context.project) or 0,
        used=binding.used,
        worth=worth,
        sentence=sentence,
    )


def _most_worth(plan: Plan, binding: Binding) -> float:
    """A cap on the shadow price: the saving if more of the limit prevented the dearest shortage."""
    worths = [0.0]
    for each in plan.products:
        for t in range(len(each.periods)) if binding.limit.accumulates else [binding.period]:
            if takes := binding.limit.per_unit(each.terms, t):
                price = each.terms.price[t] if binding.limit.is_money else each.terms.price.min()
                worths.append((each.product.shortage_cost - price) / takes)
    return max(worths) * (1 + 1e-4)


def _is_over(plan: Plan, binding: Binding) -> bool:
    value = binding.limit.value(plan.context.project) or 0
    return binding.limit.may_be_over and binding.used > value * (1 + 1e-6) + 1e-6


def _limit_alerts(plan: Plan) -> Iterator[Alert]:
    """Warn where the plan exceeds a limit, misses a service level, or ran out of time."""
    project, limits = plan.context.project, plan.context.project.settings.limits
    if over := [_limit(plan, binding) for binding in plan.binding if _is_over(plan, binding)]:
        yield Alert(
            "space_exceeded",
            f"Stock and open orders take {over[0].used:,.0f} of space in {over[0].month}, "
            f"over the limit of {over[0].value:,.0f}. The plan adds as little as it can.",
        )
    spent, budget = project.spent_this_season, limits.season_budget
    if budget is not None and spent > budget:
        yield Alert(
            "season_budget",
            f"This season's orders have cost {spent:,.0f}, which is over the season_budget of "
            f"{budget:,.0f}. The plan buys nothing more.",
        )
    goals: dict[Code, _Miss] = {"fill_rate_unmet": _missed_fill_rate, "cover_unmet": _missed_cover}
    for code, goal in goals.items():
        missed = [o for o in plan.obstacles if any(goal(plan.products[n]) for n in o.products)]
        sentences = [_out_of_reach(plan, each, goal) for each in missed[:_MOST_OBSTACLES]]
        if rest := [plan.products[o.products[0]].product.called for o in missed[_MOST_OBSTACLES:]]:
            sentences.append(f"It is also out of reach for {listed(rest)}.")
        if sentences:
            yield Alert(code, " ".join([*sentences, "This is the nearest plan."]))
    if late := [
        f"{each.product.called} ({_missed_cover(each)})"
        for each in plan.products
        if each.short_before_delivery and _missed_cover(each)
    ]:
        yield Alert(
            "cover_unmet",
            f"Stock may run out before today's order can come, for {listed(late)}. No order can "
            "prevent that, so the plan holds to cover_years only from that delivery on.",
            subject="before delivery",
        )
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


def _missed_fill_rate(plan: ProductPlan) -> str | None:
    if plan.fill_rate >= (goal := plan.product.min_fill_rate or 0):
        return None
    further = plan.higher_fill_rates
    price = f"; each further point costs about {further[0].cost_per_point:,.0f}" if further else ""
    return f"{plan.fill_rate:.1%}, not {goal:.1%}{price}"


def _missed_cover(plan: ProductPlan) -> str | None:
    if plan.chance_of_running_out <= (goal := 1 / (plan.product.cover_years or 1)):
        return None
    return f"a {plan.chance_of_running_out:.1%} chance of running out, not {goal:.1%}"


def _out_of_reach(plan: Plan, obstacle: Obstacle, goal: _Miss) -> str:
    products = (plan.products[n] for n in obstacle.products)
    misses = [f"{each.product.called} ({miss})" for each in products if (miss := goal(each))]
    what = "The least fill rate" if goal is _missed_fill_rate else "The cover of cover_years"
    start = f"{what} is out of reach for {listed(misses)}"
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
        f"{each.product.called} (from {day_and_month(at_hours(gap.starts).date())}, and the "
        f"order comes on {day_and_month(each.arrives_on)}: "
        f"{counted(max(round(gap.days), 1), 'day')} of demand, "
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
        f"{each.product.called} ({counted(each.product.shelf_life_days or 0, 'day')})"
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
