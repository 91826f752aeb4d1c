"""A storm's orders as a supplier gets them: a line for each product, destination and freight."""

from stormstock.results.storm import AdviceResult, ProductAdvice, ShipmentRow


class OrderLine(ProductAdvice):
    """The advice on a product, with the units, freight and price of one of its purchases."""

    to: str | None = None
    # Freight to a store may be timed for after the winds, and must then not come early.
    timed: bool = False


def order_lines(result: AdviceResult) -> list[OrderLine]:
    """With pooled stock, a line has no destination."""
    lines = []
    for order in result.to_order:
        whole = OrderLine(**dict(order))
        parts = [_part(whole, each, result) for each in result.purchases.get(order.product, ())]
        # A top-up is of the whole order, and would seem larger if each line told of it.
        others = [each.replace(top_up_chance=None, top_up_quantity=None) for each in parts[1:]]
        lines += [*(parts[:1] or [whole]), *others]
    return lines


def _part(order: OrderLine, purchase: ShipmentRow, result: AdviceResult) -> OrderLine:
    return order.replace(
        **purchase.model_dump(include={"to", "quantity", "delivery", "arrives"}),
        timed=purchase.leaves > result.issued,
        spend=purchase.cost,
        unit_cost=purchase.cost / purchase.quantity,
    )
