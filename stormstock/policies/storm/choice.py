"""Order now or wait: the best order that can be placed now, against the best way to wait."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.policies.storm.case import Case
from stormstock.policies.storm.first_order import Order, follow, search_orders, single_saving
from stormstock.policies.storm.induction import solve_policy
from stormstock.policies.storm.rollout import Rollout, best_by_outlook, roll_out
from stormstock.policies.storm.shortfall import Shortfall
from stormstock.policies.storm.threat import Threat

# An order that adds less than this share to what waiting saves is not worth the paperwork.
_TRIFLE = 0.003
_ALL_BUT_CERTAIN = 0.95


class Choice(NamedTuple):
    """The order to place now, if any, with what follows it, and the best plan that waits."""

    order: tuple[Order, Rollout] | None
    saving_now: float
    waiting: Rollout


def choose(case: Case, threat: Threat, shortfall: Shortfall) -> Choice:
    """Order if that clearly beats waiting, or if waiting would only put off the same order."""
    table = solve_policy(case, threat, shortfall)
    waiting, can_wait = roll_out(case, threat, shortfall, table), len(threat.hours) > 1
    single, whole = single_saving(case, shortfall)
    if whole and single > waiting.saving.mean() and can_wait:
        # The table can miss a rare and dear shortage that one large order, put off, would cover.
        once = follow(replace(case, orders_left=1), threat, shortfall, whole, 1)
        waiting = max(waiting, once, key=lambda plan: plan.saving.mean())

    if tried := search_orders(case, threat, shortfall, table):
        order, ordering = max(tried.items(), key=lambda pair: pair[1].saving.mean())
        saving = float(ordering.saving.mean())
        trifle = trifling(case, shortfall, ordering)
        if is_real(ordering.saving - waiting.saving - trifle) and can_wait:
            # The orders now were costed exactly, so to be fair, cost the same orders put off.
            best_first = sorted(tried, key=lambda each: -tried[each].saving.mean())
            put_off = [follow(case, threat, shortfall, each, 1) for each in best_first[:3]]
            waiting = best_by_outlook([waiting, *put_off], threat)
        if saving > trifle and (is_real(ordering.saving - waiting.saving - trifle) or not can_wait):
            return Choice((order, ordering), saving, waiting)

    if whole and can_wait and np.mean(waiting.ordered > 0) >= _ALL_BUT_CERTAIN:
        ordering = tried.get(whole) or follow(case, threat, shortfall, whole, 0)
        saving, trifle = float(ordering.saving.mean()), trifling(case, shortfall, ordering)
        if saving > waiting.saving.mean() + trifle:
            put_off = [follow(case, threat, shortfall, whole, 1)]
            waiting = best_by_outlook([waiting, *put_off], threat)
        if saving >= max(waiting.saving.mean() - trifle, trifle):
            return Choice((whole, ordering), saving, waiting)
    return Choice(None, single, waiting)


def trifling(case: Case, shortfall: Shortfall, plan: Rollout) -> float:
    """A saving not worth an order: tiny beside what orders save, or beside all the demand."""
    # A huge shortage cost must not make every sum look small.
    saving = np.clip(plan.saving.mean(), 0, 10 * case.unit_cost() * plan.ordered.mean())
    return _TRIFLE * float(max(saving, 2 * case.unit_cost() * shortfall.wanted.mean()))


def is_real(savings: Floats) -> bool:
    """Whether the members' mean saving exceeds its standard error."""
    return bool(savings.mean() > savings.std() / len(savings) ** 0.5 + 1e-6)
