"""A plan in plain JSON types: what `plan --json` prints and the warehouse keeps."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stormstock.inputs.project import Project
from stormstock.policies.monthly.plan import Plan, ProductPlan
from stormstock.reports.plan.limits import limit_rows, limit_warnings
from stormstock.reports.provenance import provenance
from stormstock.storage.fit import Fit
from stormstock.text import listed


def plan_document(
    project: Project, fit: Fit, plan: Plan, warnings: Iterable[str] = ()
) -> dict[str, Any]:
    """Describe a plan. `warnings` are those of the run, and come first."""
    outlook, costs = plan.outlook, np.sort(plan.path_costs)
    exposure, tree = plan.context.this_season.exposure, plan.context.tree.branching
    return {
        "season": outlook.season,
        "as_of": plan.as_of.isoformat(),
        "month": plan.month,
        "warnings": [
            *warnings,
            *limit_warnings(plan),
            *fit.warnings,
            *outlook.warnings,
            *project.warnings,
            *exposure.warnings,
        ],
        "summary": _summary(plan),
        "forecast": {
            "expected_landfalls": outlook.expected_landfalls,
            "remaining_landfalls": outlook.remaining_landfalls,
            "probabilities": list(outlook.probabilities),
            "climatology": list(outlook.climatology),
        },
        "orders": [_order(each, plan.month) for each in plan.products],
        "spend": round(plan.spend, 2),
        "limits": limit_rows(plan),
        "gap": round(plan.gap, 5),
        "outlook": [
            {
                "product": each.product.name,
                "month": period.label,
                "expected_quantity": round(float(each.expected_orders[t]), 1),
                "target_stock": round(float(each.target_stock[t]), 1),
            }
            for each in plan.products
            for t, period in enumerate(each.periods[1:], start=1)
        ],
        "products": [_product(each) for each in plan.products],
        "expected_cost": round(float(costs.mean()), 2),
        "standard_error": round(float(costs.std(ddof=1) / len(costs) ** 0.5), 2),
        "worst_tenth_cost": round(float(costs[-len(costs) // 10 :].mean()), 2),
        "mean_demand_cost": round(sum(each.mean_demand_cost for each in plan.products), 2),
        "foresight_cost": round(sum(each.foresight_cost for each in plan.products), 2),
        "fill_rate_costs": [
            {
                "product": each.product.name,
                "fill_rate": round(rate, 5),
                "extra_cost": round(cost, 2),
            }
            for each in plan.products
            for rate, cost in each.higher_fill_rates
        ],
        "sites": [
            {"site": site.name, "lat": site.lat, "lon": site.lon}
            | {key: round(chance, 4) for key, chance in chances.items()}
            for site, chances in zip(
                project.sites, exposure.yearly_chances().to_dicts(), strict=True
            )
        ],
        "tree": {
            "paths": len(tree.nodes),
            "nodes": len(tree.parent),
            "relative_distance": tree.distance.round(3).tolist(),
            "reduction_loss": round(sum(each.reduction_loss for each in plan.products), 2),
        },
        "undated_counts": project.undated_counts(),
        "source": fit.origin,
        "fit_id": fit.id,
        **provenance(project, map(vars, fit.sources)),
    }


def _order(plan: ProductPlan, month: str) -> dict[str, Any]:
    return {
        "product": plan.product.name,
        "month": month,
        "quantity": plan.quantity,
        "unit_cost": plan.unit_cost,
        "spend": round(plan.spend, 2),
        "pack_size": plan.product.pack_size,
        "packs": plan.quantity // plan.product.pack_size,
        "arrives": plan.periods[plan.product.lead_time_months].label,
        "supplier": plan.product.supplier,
        "stock": round(plan.stock, 1),
        "reason": plan.reason.text,
    }


def _product(plan: ProductPlan) -> dict[str, Any]:
    return {
        "product": plan.product.name,
        "expected_cost": round(plan.expected_cost, 2),
        "fill_rate": round(plan.fill_rate, 5),
        "chance_of_running_out": round(plan.chance_of_running_out, 4),
        "min_fill_rate": plan.product.min_fill_rate,
        "monthly_demand": plan.product.monthly_demand,
        "shortage_cost": plan.product.shortage_cost,
        "expected_surge": round(plan.expected_surge, 1),
    }


def _summary(plan: Plan) -> str:
    """One sentence on why the orders are what they are."""
    phrases = {
        "early": "buy {} early, before prices rise or supply is rationed",
        "this month": "top up {} for this month",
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
