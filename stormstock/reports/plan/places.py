"""Where a plan's orders go and its storm stock stands, for a business with stock by site."""

from collections import defaultdict

from stormstock.reports.tables import Cell, Table
from stormstock.results.plan import Order, PlanResult, SiteTarget

PLACEMENT_TITLE = "Where to hold storm stock"
PLACEMENT_NOTE = (
    "Units to hold once this month's order is in, over what ordinary demand needs. A store holds "
    "what a truck might not bring in time. The rest waits at a depot, for whichever store is hit."
)


def destinations(order: Order, plan: PlanResult) -> str:
    """An order's parts, such as "1,200 to Ocala; 480 to Macon"."""
    return "; ".join(f"{part.quantity:,} to {plan.site_label(part.site)}" for part in order.to)


def targets_by_product(plan: PlanResult) -> dict[str, list[SiteTarget]]:
    """Each product's sites, the largest stock first."""
    targets = defaultdict(list)
    for row in plan.placement:
        targets[row.product].append(row)
    return {name: sorted(rows, key=lambda row: -row.target_stock) for name, rows in targets.items()}


def places_table(plan: PlanResult, most_sites: int = 3) -> Table:
    """Both in brief, with a row for each product that has either."""
    targets, rows = targets_by_product(plan), []
    for order in plan.orders:
        held = targets.get(order.product, [])
        parts = [
            f"{row.target_stock:,} at {plan.site_label(row.site)}" for row in held[:most_sites]
        ]
        if rest := sum(row.target_stock for row in held[most_sites:]):
            parts.append(f"{rest:,} elsewhere")
        if parts or order.to:
            label = Cell(order.product, order.description)
            rows.append((label, destinations(order, plan), "; ".join(parts)))
    header = ("Product", "Deliver", "Hold for storms")
    return Table("placement", "Where it goes", header, rows, [PLACEMENT_NOTE])
