from pathlib import Path

from stormstock import get_plan
from stormstock.inputs.project import Project
from stormstock.inputs.records import Product, Supplier
from stormstock.inputs.settings import Settings


def test_the_plan_names_only_the_suppliers_whose_whole_order_is_too_small():
    demand = [("Small", 10), ("Together", 60), ("Together", 60), ("Idle", 0)]
    products = tuple(
        Product(str(n), 10, 40, holding_cost=0.2, monthly_demand=units, supplier=name)
        for n, (name, units) in enumerate(demand)
    )
    suppliers = tuple(Supplier(name, 1000) for name in dict(demand))
    settings = Settings().with_paths(100)
    plan = get_plan(Project(Path(), products, suppliers=suppliers, settings=settings), "2026-03-01")
    [text] = [e["message"] for e in plan["alerts"] if e["code"] == "below_supplier_minimum"]
    assert f"for Small ({plan['orders'][0]['spend']:.2f} of 1,000.00). " in text
