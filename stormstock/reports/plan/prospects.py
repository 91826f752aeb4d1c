"""What each product is expected to lack and lose, and what storm orders do for it, in words."""

from stormstock.results.plan import FillRateCost, PlanResult, ProductOutcome

PROSPECTS_TITLE = "Expected shortage and spoilage"
PROSPECTS_HEADER = ("Product", "Units short", "Units spoiled", "The part that storms cause")
PROSPECTS_NOTE = (
    "Units are averages over many possible seasons, before any storm order. Trucks are counted on "
    "only for storms that have yet to form."
)


def relief_words(product: ProductOutcome) -> str:
    """Empty for a product that storms do not sell, and in a plan stored without its relief."""
    if product.relief is None or not product.expected_surge:
        return ""
    percent = 5 * round(20 * product.relief)
    if not percent:
        return "no storm order is counted on for this"
    share = "nearly all" if percent == 100 else f"about {percent}%"
    return f"a truck comes in time for {share} of this"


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
        *([f"{step.more_space:,.0f} more space"] if step.more_space else []),
    ]
    return f"with about {' and '.join(needs)}" if needs else ""
