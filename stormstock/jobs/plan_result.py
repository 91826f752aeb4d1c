"""The plan as users see it, from the solved and costed one."""

from collections.abc import Iterable

import numpy as np

from stormstock.inputs.project import Project
from stormstock.inventory.network import Network
from stormstock.jobs.plan_calendar import calendar_alerts
from stormstock.jobs.plan_limits import binding_limits, limit_alerts
from stormstock.policies.monthly.placement import Placement, place
from stormstock.policies.monthly.plan import Plan, ProductPlan
from stormstock.policies.monthly.relief import relief_of
from stormstock.reports.provenance import provenance
from stormstock.results.alerts import Alert
from stormstock.results.plan import (
    Destination,
    FillRateCost,
    Forecast,
    LaterOrder,
    Order,
    PlanResult,
    ProductOutcome,
    SiteExposure,
    SiteTarget,
    Tree,
)
from stormstock.storage.fit import Fit
from stormstock.text import listed


def plan_result(fit: Fit, plan: Plan, alerts: Iterable[Alert] = ()) -> PlanResult:
    """Describe a plan. `alerts` are those of the run, and come first."""
    project = plan.context.project
    outlook, costs = plan.outlook, np.sort(plan.path_costs)
    exposure, tree = plan.context.this_season.exposure, plan.context.tree.branching
    placed, sites = _placements(plan), [site.name for site in project.sites]
    return PlanResult(
        alerts=(
            *alerts,
            *calendar_alerts(plan),
            *limit_alerts(plan),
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
            _order(each, plan.month, sites, placed.get(each.product.name)) for each in plan.products
        ),
        placement=tuple(
            SiteTarget(product=product, site=site, target_stock=units)
            for product, placement in placed.items()
            for site, units in zip(sites, placement.targets.tolist(), strict=True)
            if units
        ),
        spend=plan.spend,
        limits=binding_limits(plan),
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
        undated_counts=project.undated_counts(),
        site_names=project.site_names,
        source=fit.origin,
        fit_id=fit.id,
        **provenance(project, fit.sources),
    )


def _placements(plan: Plan) -> dict[str, Placement]:
    """By product. There are none if stock is pooled."""
    if not plan.context.project.by_site:
        return {}
    network = Network.of(plan.context.project)
    return {
        each.product.name: place(plan.context, network, each.product, each.quantity)
        for each in plan.products
    }


def _order(plan: ProductPlan, month: str, sites: list[str], placement: Placement | None) -> Order:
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
        stock=plan.stock,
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
    usual = np.arange(len(outlook.climatology)) @ outlook.climatology
    return (
        f"With {outlook.expected_landfalls:.1f} U.S. hurricane landfalls expected in "
        f"{outlook.season} ({usual:.1f} in an average season), "
        f"{'; '.join(clauses) or 'order nothing this month'}."
    )
