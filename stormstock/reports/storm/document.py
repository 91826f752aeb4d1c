"""Advice in plain JSON types: the entries that `advise --json` prints and the warehouse keeps."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from stormstock.inputs.records import Product, Site
from stormstock.policies.storm.advice import Advice
from stormstock.reports.storm.advice_words import sentence
from stormstock.reports.storm.winds_document import time_after

# With thousands of sites and products, every share would swamp the document.
MOST_SHARES, LEAST_SHARE = 10, 0.02


def advice_entry(
    product: Product, advice: Advice, sites: Sequence[Site], issued: datetime
) -> dict[str, Any]:
    """Describe the advice on one product. What does not apply to its action is None."""
    delivery, price = advice.delivery, product.price(issued.month)
    entry = {
        "product": product.name,
        "action": advice.action,
        "quantity": advice.quantity,
        "delivery": delivery.name if delivery else None,
        "unit_cost": round(price * (1 + delivery.premium), 4) if delivery else None,
        "arrives": time_after(issued, delivery.lead_time_hours) if delivery else None,
        "supplier": product.supplier,
        "cost_now": _rounded(advice.cost_now, 2),
        "cost_waiting": _rounded(advice.cost_waiting, 2),
        "chance_of_running_out": _rounded(advice.chance_of_running_out, 4),
        "chance_too_late": _rounded(advice.chance_too_late, 4),
        "decide_by": time_after(issued, advice.decide_by_hours),
        "ready_quantity": advice.ready_quantity,
        "chance_of_order": _rounded(advice.chance_of_order, 4),
        "cutting_point": _rounded(advice.cutting_point, 4),
        "site_shares": _site_shares(advice, sites),
        "reason": advice.reason,
    }
    return entry | {"sentence": sentence(entry)}


def _site_shares(advice: Advice, sites: Sequence[Site]) -> list[dict[str, Any]]:
    if not advice.site_shares:
        return []
    shares = zip(sites, advice.site_shares, strict=True)
    return [
        # Rounded down, so that the sites are never promised more than the order.
        {"site": site.name, "share": round(share, 4), "quantity": int(share * advice.quantity)}
        for site, share in sorted(shares, key=lambda pair: -pair[1])[:MOST_SHARES]
        if share >= LEAST_SHARE
    ]


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(float(value), digits)
