"""Made-up plans of any size, for testing what is built from them."""

from pathlib import Path

from stormstock.inputs.project import Project
from stormstock.results.plan import PlanResult


def plan_of(*arguments, **keywords):
    return PlanResult.model_validate(plan_json(*arguments, **keywords))


# A project with no addresses or suppliers, for the reports that take one.
SHOP = Project(Path("shop"), ())


def plan_json(products, suppliers=("Acme",), sites=(), month="2026-04"):
    """Product n, counted from 1, orders n packs of 6 at 2.50, and expects 100 n units in May."""
    numbered = list(enumerate(products, start=1))
    orders = [
        {
            "product": name,
            "month": month,
            "quantity": 6 * n,
            "pack_size": 6,
            "packs": n,
            "arrives": "2026-06",
            "unit_cost": 2.5,
            "spend": 15.0 * n,
            "supplier": suppliers[(n - 1) % len(suppliers)],
            "stock": 40.0,
            "reason": "buy early: dearer from May",
        }
        for n, name in numbered
    ]
    figures = {
        "expected_cost": 900.0,
        "fill_rate": 0.95,
        "chance_of_running_out": 0.2,
        "min_fill_rate": None,
        "monthly_demand": 10.0,
        "shortage_cost": 8.0,
        "expected_surge": 50.0,
    }
    return {
        "season": 2026,
        "as_of": f"{month}-01",
        "month": month,
        "warnings": [f"The count of {products[0]} is old."],
        "summary": f"Buy {products[0]} early.",
        "forecast": {
            "expected_landfalls": 1.1,
            "remaining_landfalls": 1.1,
            "probabilities": [0.2, 0.5, 0.3],
            "climatology": [0.3, 0.5, 0.2],
        },
        "orders": orders,
        "spend": sum(order["spend"] for order in orders),
        "outlook": [
            {"product": name, "month": later, "expected_quantity": 100.0 * n, "target_stock": 0}
            for n, name in numbered
            for later in (f"2026-{number:02}" for number in range(5, 12))
            if later > month
        ],
        "products": [{"product": name, **figures} for name in products],
        "limits": [
            {"limit": "space", "month": month, "sentence": "Storage is full in April."}
            | {"value": 100, "used": 100, "worth": 1}
        ],
        "sites": [
            {"site": name, "lat": 26 + n % 70 / 10, "lon": -97 + n % 173 / 10}
            | {"p34": 0.4, "p64": n % 15 / 100, "p96": 0.0}
            for n, name in enumerate(sites, start=1)
        ],
        "fill_rate_costs": [
            {"product": name, "fill_rate": 0.99, "extra_cost": 1234.0} for name in products[:12]
        ],
        "expected_cost": 900.0 * len(products),
        "standard_error": 5.0,
        "worst_tenth_cost": 2000.0 * len(products),
        "mean_demand_cost": 950.0 * len(products),
        "foresight_cost": 800.0 * len(products),
        "gap": 0,
        "tree": {"paths": 9, "nodes": 3, "relative_distance": [0.5], "reduction_loss": 0},
        "undated_counts": {},
        "fit_id": "made-up",
        "source": "bundled",
        "sources": [],
        "inputs": {"products.csv": "a" * 64},
        "settings": {"seed": 0, "limits": {"monthly_budget": None, "space": 100}},
        "version": "0.1.0",
    }
