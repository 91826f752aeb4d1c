"""A replay in plain JSON types: what `replay --json` prints."""

from collections.abc import Sequence
from typing import Any

from stormstock.clock import iso
from stormstock.evaluation.replay import ProductReplay, StormReplay
from stormstock.evaluation.replay_score import Scores, score
from stormstock.policies.rules import FIXED_HOURS, PLANNER


def replay_document(replays: Sequence[StormReplay], seed: int = 0) -> dict[str, Any]:
    """Costs, scores and the planner's orders. Scores are null if nothing was at stake."""
    scores = score([[each.costs for each in replay.products] for replay in replays], seed)
    everything = [each for replay in replays for each in replay.products]
    costs = _costs(everything)
    return {
        "summary": summary(scores),
        "costs": costs,
        "scores": scores.by_rule if scores else dict.fromkeys(costs),
        "score_intervals": scores.intervals if scores else dict.fromkeys(costs),
        "best_fixed": scores and scores.best_fixed,
        "below_best_fixed": scores and scores.below_best_fixed,
        "below_best_fixed_interval": scores and scores.below_interval,
        "relief": scores and scores.relief,
        "order_counts": {
            rule: sum(len(each.orders[rule]) for each in everything)
            for rule in everything[0].orders
        },
        "storms": [_storm(replay) for replay in replays],
        "orders": [order for replay in replays for order in _orders(replay)],
    }


def summary(scores: Scores | None) -> str:
    """The result in a sentence."""
    if scores is None:
        return "No storm left a shortage worth ordering for, so there is no score."
    opening = f"stormstock scores {scores.by_rule[PLANNER]:.2f}"
    rival = f"the best fixed time ({FIXED_HOURS[scores.best_fixed]} hours)"
    if (below := scores.below_best_fixed) is None:
        return f"{opening}, and {rival} is as good as hindsight."
    doubt = "One storm is too few to judge by."
    if scores.below_interval:
        low, high = map(_below_or_above, scores.below_interval)
        doubt = f"Resampling the storms gives {low} to {high}, at 90%."
    return f"{opening}, which is {_below_or_above(below)} {rival}. {doubt}"


def _below_or_above(share: float) -> str:
    return f"{abs(share):.0%} {'below' if share >= 0 else 'above'}"


def _costs(products: Sequence[ProductReplay]) -> dict[str, float]:
    return {
        rule: round(sum(each.costs[rule] for each in products), 2) for rule in products[0].costs
    }


def _storm(replay: StormReplay) -> dict[str, Any]:
    ordered = any(each.orders[PLANNER] for each in replay.products)
    return {
        "storm": replay.storm,
        "name": replay.name,
        "advisories": len(replay.moments),
        "sites_hit": len(replay.winds_came),
        "first_winds": iso(replay.winds_came[0]) if replay.winds_came else None,
        "false_alarm": ordered and not replay.winds_came,
        "costs": _costs(replay.products),
    }


def _orders(replay: StormReplay) -> list[dict[str, Any]]:
    orders = [(order, each.product) for each in replay.products for order in each.orders[PLANNER]]
    return [
        {
            "storm": replay.storm,
            "advisory": order.advisory,
            "issued": iso(order.issued),
            "product": product,
            "quantity": order.quantity,
            "delivery": order.delivery.name,
            "arrives": iso(order.arrives),
        }
        for order, product in sorted(orders, key=lambda pair: pair[0].issued)
    ]
