"""Add up replayed storms into costs, scores and the planner's orders."""

from collections.abc import Sequence
from typing import Any

from stormstock.evaluation.replay import ProductReplay, StormReplay
from stormstock.evaluation.replay_score import score
from stormstock.inputs.project import Project
from stormstock.policies.rules import PLANNER
from stormstock.reports.evaluation.replay_markdown import summary
from stormstock.reports.provenance import provenance
from stormstock.results.alerts import Alert
from stormstock.results.replay import ReplayedOrder, ReplayedStorm, ReplayResult


def replay_result(
    project: Project,
    replays: Sequence[StormReplay],
    files: Sequence[dict[str, Any]] = (),
    alerts: Sequence[Alert] = (),
) -> ReplayResult:
    scores = score(
        [[each.costs for each in replay.products] for replay in replays], project.settings.seed
    )
    everything = [each for replay in replays for each in replay.products]
    costs = _costs(everything)
    return ReplayResult(
        summary=summary(scores),
        costs=costs,
        scores=scores.by_rule if scores else dict.fromkeys(costs),
        score_intervals=scores.intervals if scores else dict.fromkeys(costs),
        best_fixed=scores.best_fixed if scores else None,
        below_best_fixed=scores.below_best_fixed if scores else None,
        below_best_fixed_interval=scores.below_interval if scores else None,
        relief=scores.relief if scores else None,
        order_counts={
            rule: sum(len(each.orders[rule]) for each in everything)
            for rule in everything[0].orders
        },
        storms=[_storm(replay) for replay in replays],
        orders=[order for replay in replays for order in _orders(replay)],
        alerts=tuple(alerts),
        **provenance(project, files),
    )


def _costs(products: Sequence[ProductReplay]) -> dict[str, float]:
    return {rule: sum(each.costs[rule] for each in products) for rule in products[0].costs}


def _storm(replay: StormReplay) -> ReplayedStorm:
    ordered = any(each.orders[PLANNER] for each in replay.products)
    return ReplayedStorm(
        storm=replay.storm,
        name=replay.name,
        advisories=len(replay.moments),
        sites_hit=len(replay.winds_came),
        first_winds=replay.winds_came[0] if replay.winds_came else None,
        false_alarm=ordered and not replay.winds_came,
        costs=_costs(replay.products),
    )


def _orders(replay: StormReplay) -> list[ReplayedOrder]:
    orders = [(order, each.product) for each in replay.products for order in each.orders[PLANNER]]
    return [
        ReplayedOrder(
            storm=replay.storm,
            advisory=order.advisory,
            issued=order.issued,
            product=product,
            quantity=order.quantity,
            delivery=order.delivery.name,
            arrives=order.arrives,
        )
        for order, product in sorted(orders, key=lambda pair: pair[0].issued)
    ]
