"""Add up replayed storms into costs, scores and the planner's orders."""

from collections.abc import Sequence
from typing import Any

from stormstock.describe.provenance import provenance
from stormstock.evaluation.replay import ProductReplay, StormReplay
from stormstock.evaluation.scores import ROUNDING, score, scores_alone
from stormstock.inputs.project import Project
from stormstock.policies.monthly.relief import relief_of
from stormstock.policies.rules import NEVER, PLANNER
from stormstock.reports.evaluation.replay import summary
from stormstock.results.alerts import Alert
from stormstock.results.evaluation import (
    ReplayedOrder,
    ReplayedRelief,
    ReplayedShipment,
    ReplayedStorm,
    ReplayResult,
)


def replay_result(
    project: Project,
    replays: Sequence[StormReplay],
    files: Sequence[dict[str, Any]] = (),
    alerts: Sequence[Alert] = (),
) -> ReplayResult:
    """Describe a replay. `files` are the public sources, and `alerts` those of the run."""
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
        shipments=[each for replay in replays for each in _shipments(project, replay)],
        product_scores=product_scores(replays),
        product_relief=product_relief(project, replays),
        alerts=tuple(alerts),
        **provenance(project, files),
    )


def product_scores(replays: Sequence[StormReplay]) -> dict[str, dict[str, float] | None]:
    """Each product's own score by rule, or None if no storm left it short."""
    return {
        same[0].product: scores_alone([each.costs for each in same])
        for same in zip(*(replay.products for replay in replays), strict=True)
    }


def product_relief(project: Project, replays: Sequence[StormReplay]) -> dict[str, ReplayedRelief]:
    """The relief that storm orders gave each product, beside what the monthly plan assumes."""
    found = {}
    for n, product in enumerate(project.products):
        storms, planned = [replay.products[n] for replay in replays], relief_of(project, product)
        lacking = sum(each.short[NEVER] for each in storms)
        rescued = lacking - sum(each.short[PLANNER] for each in storms)
        saved = sum(each.costs[NEVER] - each.costs[PLANNER] for each in storms)
        found[product.name] = ReplayedRelief(
            share=rescued / lacking if lacking > ROUNDING else None,
            saving=saved / lacking if lacking > ROUNDING else None,
            planned_share=planned.share,
            planned_saving=planned.saving,
        )
    return found


def _costs(products: Sequence[ProductReplay]) -> dict[str, float]:
    return {rule: sum(each.costs[rule] for each in products) for rule in products[0].costs}


def _storm(replay: StormReplay) -> ReplayedStorm:
    ordered = any(each.shipments[PLANNER] for each in replay.products)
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
        if order.delivery
    ]


def _shipments(project: Project, replay: StormReplay) -> list[ReplayedShipment]:
    made = [(s, each.product) for each in replay.products for s in each.shipments[PLANNER]]
    return [
        ReplayedShipment(
            storm=replay.storm,
            advisory=shipment.advisory,
            issued=shipment.issued,
            product=product,
            origin=None if shipment.origin is None else project.sites[shipment.origin].name,
            to=project.sites[shipment.to].name if project.by_site else None,
            quantity=shipment.quantity,
            delivery=shipment.delivery.name if shipment.delivery else None,
            leaves=shipment.leaves,
        )
        for shipment, product in sorted(made, key=lambda pair: pair[0].issued)
    ]
