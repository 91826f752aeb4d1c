"""A plan's tables, the same in the terminal, in Prefect and on the page.

They say where orders go and storm stock stands, what each product is expected to lack or lose, and
what a higher fill rate would need.
"""

from collections import defaultdict

from stormstock.reports.tables import Cell, Table
from stormstock.results.plan import FillRateCost, Order, PlanResult, ProductOutcome, SiteTarget
from stormstock.text import counted

PLACEMENT_TITLE = "Where to hold the stock"
PLACEMENT_NOTE = (
    "This is all the stock that should be left at the end of the month in which an order placed "
    "today arrives, so it includes what later months will sell. A store holds what a truck might "
    "not bring in time, and the rest waits at a depot for whichever store is hit. Do not load "
    "these figures as minimums. Load the list of minimum stock, which has only the storm reserve."
)

PROSPECTS_TITLE = "Expected shortage and spoilage"
PROSPECTS_HEADER = ("Product", "Units short", "Units spoiled", "If a storm leaves you short")
PROSPECTS_NOTE = (
    "Units are averages over many possible seasons, before any order placed in a storm."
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
    """Where each product's order goes and its storm stock stands, in one row."""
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
    header = ("Product", "Deliver", "Hold in all")
    return Table("placement", "Where it goes", header, rows, [PLACEMENT_NOTE])


def relief_words(product: ProductOutcome) -> str:
    """How much of a product's storm shortage the plan expects storm orders to meet.

    It is empty for a product with no storm demand, and for a plan stored without its relief.
    """
    if product.relief is None or not product.expected_surge:
        return ""
    percent = 5 * round(20 * product.relief)
    if not percent:
        return "the plan does not expect a rush order to help"
    share = "nearly all" if percent == 100 else f"about {percent}%"
    return f"a rush order should make up {share} of the gap"


def prospects(plan: PlanResult) -> list[tuple[str, float, float, str]]:
    """Rows under PROSPECTS_HEADER, the greatest shortage first."""
    rows = [
        (each.product, each.expected_short, each.expected_spoiled or 0.0, relief_words(each))
        for each in plan.products
        if each.expected_short is not None
    ]
    return sorted(rows, key=lambda row: -row[1])


def prospects_as_text(plan: PlanResult) -> list[tuple[str, ...]]:
    return [
        (name, f"{short:,.0f}", f"{spoiled:,.0f}", relief)
        for name, short, spoiled, relief in prospects(plan)
    ]


def needs_words(step: FillRateCost) -> str:
    """What more of the limits a higher fill rate needs, if any."""
    needs = [
        *([f"{step.more_budget:,.0f} more budget a month"] if step.more_budget else []),
        *(
            [f"{step.more_season_budget:,.0f} more for the season"]
            if step.more_season_budget
            else []
        ),
        *([f"{step.more_space:,.0f} more space"] if step.more_space else []),
    ]
    return f"with about {' and '.join(needs)}" if needs else ""


def spend_sentence(plan: PlanResult) -> str:
    """The month's answer in one line."""
    if not (orders := plan.to_order):
        return "Order nothing this month."
    return f"Order {counted(len(orders), 'product')} now, for {plan.spend:,.0f} in all."
