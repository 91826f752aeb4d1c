"""Simple monthly rules: have a fixed reserve for storms in stock by June.

Only the reserve's size is naive. It is bought in the cheapest months, and ordinary demand has its
best safety stock. What storms take is replaced only as far as `SeasonAhead.to_come` says.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stormstock.arrays import Floats
from stormstock.demand.monthly import Gamma, MonthDemand
from stormstock.inputs.records import Product
from stormstock.inventory import lots
from stormstock.inventory.policy import InventoryState, Policy, Shipment
from stormstock.periods import SEASON_MONTHS
from stormstock.policies.monthly.cost_to_go import GRID_POINTS, work_backwards
from stormstock.policies.monthly.order_up_to import WithinLimits
from stormstock.policies.monthly.planner import SeasonAhead
from stormstock.policies.monthly.terms import Month, Terms

JUNE = 6
"""The index of June among a season's months, which start with December."""


def last_season(season: SeasonAhead) -> Policy[Month]:
    return _keeping(season.earlier_surge[:, -1], season)


def average_season(season: SeasonAhead, times: float = 1) -> Policy[Month]:
    return _keeping(times * season.earlier_surge.mean(axis=1), season)


def newsvendor(season: SeasonAhead) -> Policy[Month]:
    quantities = map(newsvendor_quantity, season.terms, season.earlier_surge)
    return _keeping(np.array(list(quantities)), season)


def newsvendor_quantity(terms: Terms, past_seasons: Floats) -> float:
    """The critical fractile of past seasons' surge, bought at its cheapest before June.

    A unit that is sold is held until about September, and one that is not until November.
    """
    to_september = np.cumsum(terms.holding[: JUNE + 3][::-1])[::-1]
    price = (terms.price[: JUNE + 1] + to_september[: JUNE + 1]).min()
    under = terms.shortage[-1] - terms.relief - price
    over = max(price + terms.holding[JUNE + 3 :].sum() - terms.salvage, 0)
    if under <= 0:
        return 0.0
    return float(np.quantile(past_seasons, under / (under + over), method="inverted_cdf"))


def _keeping(reserves: Floats, season: SeasonAhead) -> Policy[Month]:
    """The policy that keeps each product's reserve, within the shared limits."""
    rows = zip(season.project.products, season.terms, reserves, strict=True)
    rules = [_Reserve(*row, season.to_come) for row in rows]
    within_limits = WithinLimits(rules, season.limits)

    def policy(month: Month, states: Sequence[InventoryState]) -> list[list[Shipment]]:
        return [
            rule.terms.purchase(month.index, lots.round_down(rule.product, order.item()))
            for rule, order in zip(rules, within_limits.orders(month.index, states), strict=True)
        ]

    return policy


@dataclass(frozen=True, eq=False)
class _Reserve:
    """One product's order-up-to rule: ordinary demand's target, with the reserve on top."""

    product: Product
    terms: Terms
    reserve: float
    to_come: Floats
    urgent: bool = False
    first: float | None = None

    def order(self, t: int, state: InventoryState) -> Floats:
        terms, arrives = self.terms, self.terms.arrives[t]
        target = self._targets[t] + terms.baseline_between(t, arrives)
        if arrives > JUNE:
            least = self.reserve * self.to_come[int(arrives)]
            target += max(self.reserve - np.sum(state.surge_before), least)
        lack = min(target - state.position(terms.hour(arrives)).item(), terms.limit[t])
        order = min(lots.round_up(self.product, lack), terms.limit[t]) if lack >= 0.5 else 0
        return np.array([order], dtype=float)

    @cached_property
    def _targets(self) -> Floats:
        """The best targets if the reserve were certain to be wanted as June starts."""
        terms = self.terms
        parts = [
            Gamma.of_baseline(self.product, SEASON_MONTHS[each.period], each.share)
            for each in terms.steps
        ]
        most = Gamma.of_sum(parts).most + self.reserve + terms.ending.levels[-2]
        step, demands = max(most, 1.0) / (GRID_POINTS - 2), []
        for each, part in zip(terms.steps, parts, strict=True):
            certain, chances = part.on_grid(step, GRID_POINTS)
            certain += self.reserve * (each.start == JUNE)
            demands.append(MonthDemand(certain, step, chances[None], chances))
        only_state = np.ones((terms.periods, 1, 1))
        return work_backwards(terms.favouring_later(), demands, step, only_state).targets[:, 0]
