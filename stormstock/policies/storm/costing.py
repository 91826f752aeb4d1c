"""Follow a solved tree through the members that it was not grown on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stormstock.arrays import Floats
from stormstock.policies.storm.problem import Problem, Setting
from stormstock.policies.storm.recourse import SOME
from stormstock.policies.storm.shortfall import Shortfall, shortfalls


class Result(NamedTuple):
    """What a plan comes to: its mean cost, the units short in each member, and by site."""

    cost: float
    short: Floats
    by_site: Floats


class Costing:
    """A plan is the units of each of a product's options. Arrays have a value for each member.

    Attributes:
        wanted: The storm's demand since the count.
    """

    def __init__(self, problem: Problem, setting: Setting) -> None:
        self._problem, self._tree, self._sites = problem, setting.tree, len(setting.network.ranks)
        self._members = np.flatnonzero(setting.tree.costed_on)
        self._leaf = setting.tree.leaf_of[self._members]
        self._on_path = setting.tree.passes[:, problem.nodes]
        self._shortfalls = shortfalls(problem.position, setting.hits)
        self._nothing = np.zeros(len(self._members))
        self._short_from: dict[float, Floats] = {}
        self.wanted = sum((each.wanted[self._members] for each in self._shortfalls), self._nothing)

    def results(self, plans: Sequence[Floats]) -> list[Result]:
        position, units = self._problem.position, np.array(plans)
        short = np.zeros((len(plans), len(self._members)))
        by_site = np.zeros((len(plans), self._sites))
        for shortfall in self._shortfalls:
            lost = self._lost(shortfall, units)
            short += lost
            by_site[:, shortfall.site] = lost.mean(axis=1)

        taken = sum((each.taken[self._members] for each in self._shortfalls), self._nothing)
        prices, results = np.array([option.unit_cost for option in self._problem.options]), []
        for plan, lost, at_sites in zip(units, short, by_site, strict=True):
            left = np.maximum(position.total + self.bought(plan) - taken + lost, 0)
            spent = (self._on_path @ (prices * plan))[self._leaf]
            cost = spent + position.costs.shortage[0] * lost - position.costs.worth_of(left)
            results.append(Result(float(cost.mean()), lost, at_sites))
        return results

    def bought(self, plan: Floats) -> Floats:
        return (self._on_path @ (plan * self._problem.is_purchase))[self._leaf]

    def first_order(self, plan: Floats) -> Floats:
        """The hour of each member's first purchase."""
        placed = self._on_path & self._problem.is_purchase & (plan > SOME)
        hours = self._tree.windows[0, self._problem.nodes]
        return np.where(placed, hours, np.inf).min(axis=1)[self._leaf]

    def short_from(self, hour: float) -> Floats:
        """With no new shipment, the units short that are wanted at an hour or later."""
        if hour not in self._short_from:
            parts = (s.short_from(self._members, np.array([hour]))[:, 0] for s in self._shortfalls)
            self._short_from[hour] = sum(parts, self._nothing)
        return self._short_from[hour]

    def _lost(self, shortfall: Shortfall, plans: Floats) -> Floats:
        """Plans × members, at one site."""
        hours, options, signs = self._problem.changes_at(shortfall.site)
        used = (plans[:, options] > SOME).any(axis=0)
        hours, options, signs = hours[used], options[used], signs[used]
        checkpoints = shortfall.checkpoints(hours[signs > 0])
        hit = np.flatnonzero(shortfall.wanted[self._members])
        gaps = shortfall.gaps(self._members[hit], checkpoints)
        came = signs[:, None] * (hours[:, None] < checkpoints)
        lost = np.zeros((len(plans), len(self._members)))
        for n, plan in enumerate(plans):
            supply = (self._on_path[:, options] * plan[options]) @ came
            lost[n, hit] = (gaps - supply[self._leaf[hit]]).max(axis=1, initial=0)
        return lost
