"""How a plan differs from an earlier one, as far as the two results show.

The results show what changed, but not how much of an order each change accounts for. So the
sentences here state differences, and never say that one of them caused the order.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from stormstock.inputs.settings import Settings
from stormstock.results.base import Json
from stormstock.results.plan import Order, PlanResult, ProductOutcome
from stormstock.text import listed

# The key, its name for the planner, and the precision at which a change is worth telling.
_PRODUCT_FIGURES = (
    ("stock", "Stock", ",.0f"),
    ("unit_cost", "Price", ",.2f"),
    ("monthly_demand", "Ordinary monthly demand", ",.10g"),
    ("expected_surge", "Storm demand still expected", ",.0f"),
    ("shortage_cost", "Shortage cost", ",.2f"),
    ("min_fill_rate", "Least fill rate", ".1%"),
    ("pack_size", "Pack size", ",.10g"),
)
_SURGE_NOISE = 0.02  # The surge is an estimate, so a smaller relative change is not reported.


@dataclass(frozen=True)
class OrderChange:
    """This month's order of a product, beside the one that the earlier plan expected."""

    product: str
    expected: int
    quantity: int
    unit_cost: float
    differences: tuple[str, ...]

    @property
    def change(self) -> int:
        return self.quantity - self.expected


@dataclass(frozen=True)
class Changes:
    """What is new since the plan of the date `since`.

    Attributes:
        shared: Sentences on the outlook, the files, the settings and the list of products.
        orders: Those that differ from what was expected, the greatest change in spend first.
        compared: How many products the earlier plan had an expectation for.
    """

    since: date
    shared: tuple[str, ...]
    orders: tuple[OrderChange, ...]
    compared: int


def changes_since(earlier: PlanResult, plan: PlanResult) -> Changes:
    """Compare a plan with one of an earlier month."""
    before, now = _by_product(earlier), _by_product(plan)
    expected = {
        row.product: round(row.expected_quantity)
        for row in earlier.outlook
        if row.month == plan.month and row.product in now
    }
    edited = plan.files_edited_since(earlier)
    prices_known = not any(file.lower().startswith(("products.", "prices.")) for file in edited)
    orders = [
        OrderChange(
            product=name,
            expected=quantity,
            quantity=order.quantity,
            unit_cost=order.unit_cost,
            differences=tuple(_differences(before[name], now[name], prices_known)),
        )
        for name, quantity in expected.items()
        if quantity != (order := now[name][0]).quantity
    ]
    orders.sort(key=lambda order: -abs(order.change) * order.unit_cost)

    names = {
        "Files edited, added or removed": edited,
        "Settings changed": _differing(_flat(earlier.settings), _flat(plan.settings)),
        "New products": [name for name in now if name not in before],
        "Products no longer planned": [name for name in before if name not in now],
    }
    shared = [
        _outlook(earlier, plan),
        *(f"{title}: {listed(each, 8)}." for title, each in names.items() if each),
    ]
    if not edited:
        shared.append("None of your files has changed.")
    return Changes(earlier.as_of, tuple(shared), tuple(orders), len(expected))


def _by_product(plan: PlanResult) -> dict[str, tuple[Order, ProductOutcome]]:
    return {pair[0].product: pair for pair in zip(plan.orders, plan.products, strict=True)}


def _differences(
    before: tuple[Order, ProductOutcome], now: tuple[Order, ProductOutcome], prices_known: bool
) -> Iterator[str]:
    figures = [dict(order) | dict(outcome) for order, outcome in (before, now)]
    for key, name, style in _PRODUCT_FIGURES:
        values = [each[key] for each in figures]
        if key == "expected_surge" and math.isclose(*values, rel_tol=_SURGE_NOISE):
            continue
        old, new = ("none" if value is None else f"{value:{style}}" for value in values)
        if old != new:
            foreseen = ", as that plan knew it would" if key == "unit_cost" and prices_known else ""
            yield f"{name} went from {old} to {new}{foreseen}."
    (earlier, _), (order, outcome) = before, now
    if earlier.quantity:
        yield f"That plan counted on an order of {earlier.quantity:,} in its own month."
    if earlier.stock == order.stock and (earlier.quantity or outcome.monthly_demand):
        yield f"Stock is still {order.stock:,.0f}: check that the count is up to date."


def _outlook(earlier: PlanResult, plan: PlanResult) -> str:
    if earlier.season != plan.season:
        return f"That plan was for the {earlier.season} season."
    old, new = (f"{each.forecast.remaining_landfalls:.1f}" for each in (earlier, plan))
    moved = f"stayed at {new}" if old == new else f"went from {old} to {new}"
    return f"The U.S. hurricane landfalls still expected this season {moved}."


def _differing(old: Json, new: Json) -> list[str]:
    return [key for key in old | new if old.get(key) != new.get(key)]


def _flat(settings: Json) -> Json:
    """Settings by the names that stormstock.toml gives them, such as `[limits] space`."""
    flat: Json = {}
    # A setting that the plan's release did not have counts as its default.
    for name, value in (*Settings().model_dump(mode="json").items(), *settings.items()):
        if isinstance(value, dict):
            flat |= {f"[{name}] {key}": each for key, each in value.items()}
        else:
            flat[name] = value
    return flat
